// The contended half of a program's donating mutex: a word of application memory that names its
// holder, who runs at the priority of its highest waiter. Native mutexes and Linux's PI futexes are
// both this.
#pragma once

#include "kernel/wait/waiter.hpp"

namespace kernel::owned_word {

// Takes the word for the caller. A deadline in the past makes it a try-lock. Returns ok,
// timed_out, interrupted, bad_address, would_deadlock if the caller holds it already, or
// no_such_id if its holder no longer exists.
Status lock(WaitKey key, uintptr_t address, WaitTerms terms);

enum class Release : uint8_t {
    hand_over,  // The first waiter becomes the holder.
    compete,    // The same, unless it is the releaser's equal and not starving: then it only wakes.
    owner_died,  // As hand_over, and marks the word.
};

// not_permitted unless the caller is the holder.
Status unlock(WaitKey key, uintptr_t address, Release how);

}  // namespace kernel::owned_word
