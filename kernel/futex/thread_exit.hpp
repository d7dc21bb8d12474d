// The words that the kernel looks after, as Linux does, for a thread that exits.
#pragma once

#include "kernel/process/thread.hpp"

namespace kernel::futex {

// Gives up the running thread's robust mutexes, then clears and wakes its id word. Called with no
// lock held, as the thread exits or execs, while it still has its memory.
void release_thread_words(Thread& thread);

}  // namespace kernel::futex
