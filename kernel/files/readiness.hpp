// Waiting for any of several files. There is one queue for all who do: programs that compute have
// few of them, and the files then need no lists of watchers.
#pragma once

#include "kernel/wait/wait.hpp"

namespace kernel::readiness {

inline constinit Atomic<int> watchers;
inline constinit Atomic<uint64_t> changes;

// After a change to what File::readiness() returns, made under a lock that it takes too. So either
// a watcher's look sees the change, or this sees the watcher.
inline void announce() {
    if (watchers.load(Order::seq_cst) == 0) return;
    changes.fetch_add(1, Order::seq_cst);
    wait::wake({&changes}, wait::everyone);
}

inline void announce_from_interrupt() {
    constinit static WakePass spare;
    if (watchers.load(Order::seq_cst) == 0) return;
    changes.fetch_add(1, Order::seq_cst);
    wait::begin_to_wake_all({&changes}, spare);
}

// Blocks until `look(terms)` returns true. It sets `terms.for_input` if it looked at the console.
template <class Look>
Status await(WaitTerms terms, Look look) {
    watchers.fetch_add(1, Order::seq_cst);
    Status status = Status::ok;
    while (status == Status::ok) {
        const uint64_t seen = changes.load(Order::seq_cst);
        if (look(terms)) break;
        // Other files may change during every look, and then the thread never blocks.
        const auto has_changed = [&] { return changes.load(Order::seq_cst) != seen; };
        status = wait::may_go_on(terms);
        if (status == Status::ok) status = wait::until({&changes}, terms, has_changed);
    }
    watchers.fetch_sub(1, Order::seq_cst);
    return status;
}

}  // namespace kernel::readiness
