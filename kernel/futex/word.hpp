// Waiting for a word of application memory to change.
#pragma once

#include "kernel/wait/waiter.hpp"

namespace kernel::futex {

// Blocks once, unless the application's word at `word` is not `expected` (try_again).
Status wait_while(WaitKey key, WaitTerms terms, uintptr_t word, uint32_t expected);

// For a thread that has just missed a lock. If that happens again and again within microseconds, it
// is fighting a running thread for one cache line, and both do better if it keeps away for a while.
void back_off();

}  // namespace kernel::futex
