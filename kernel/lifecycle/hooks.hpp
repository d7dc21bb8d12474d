// Everything that this folder calls in the layers above it: only in a seeded run, with no lock
// held.
#pragma once

#include "kernel/process/thread.hpp"

namespace kernel::hooks {

// `thread` is about to become ready for the first time.
void on_thread_launch(Thread& thread);

// The running thread is about to leave the CPU for good.
void on_thread_exit();

}  // namespace kernel::hooks
