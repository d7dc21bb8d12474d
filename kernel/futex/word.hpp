// Waiting for a word of application memory to change.
#pragma once

#include "kernel/process/thread.hpp"

namespace kernel::futex {

// The key of a futex of the running process. Unless it is private, other processes may share it.
inline Result<WaitKey> key_of(uintptr_t word, bool is_private = false) {
    if (word % sizeof(uint32_t) != 0) return Status::invalid;
    AddressSpace& space = *current_thread().space;
    return is_private ? space.private_key(word) : space.shared_key(word);
}

// Blocks once, unless the application's word at `word` is not `expected` (try_again). It is the
// last thing that the call of the running thread, `self`, does.
Status wait_while(Thread& self, WaitKey key, WaitTerms terms, uintptr_t word, uint32_t expected);

// For a thread that has just missed a lock. If that happens again and again within microseconds, it
// is fighting a running thread for one cache line, and both do better if it keeps away for a while.
void back_off();

}  // namespace kernel::futex
