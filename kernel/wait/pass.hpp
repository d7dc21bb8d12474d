// One wake-up's way through the waiters on a key, which can be left and taken up again by anybody.
#pragma once

#include "kernel/common/prelude.hpp"
#include "kernel/wait/key.hpp"
#include "lib/base/list.hpp"

namespace kernel {

struct WaitQueue;

// For waking.cpp alone to look into, under the lock of the key's queue.
struct WakePass {
    WaitKey key;
    int left = 0;
    uint32_t mask = ~0U;
    int taken = 0;
    uint64_t newest = 0;  // It passes over those who arrived later.

    // For a requeue: all that it takes after the first `wakes` go to `to`, which is in `target`.
    int wakes = 0;
    WaitKey to;
    WaitQueue* target = nullptr;

    // While it is unfinished: where to go on, unless the queue has been reordered since.
    base::ListLink link;
    bool is_unfinished = false;
    Priority rank{};
    uint64_t arrival = 0, reorderings = 0;
};

}  // namespace kernel
