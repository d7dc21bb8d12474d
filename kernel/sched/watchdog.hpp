// The checked kernel's watch over the scheduler's two promises. It counts events and never time,
// so a host that stalls a CPU cannot set it off. In the other kernel it is nothing.
#pragma once

#include "kernel/sched/run_queue.hpp"

namespace kernel::sched::watchdog {

namespace detail {
inline constinit Atomic<int> moves_under_way;
void check_priorities(RunQueue& mine);
void count_slice(RunQueue& mine);
}  // namespace detail

// Spans the time from a change of a queue to the end of the moves that follow from it, in which
// the priority rule need not hold. It must begin under that queue's lock.
class Rebalancing {
public:
    Rebalancing() { count(1); }
    ~Rebalancing() { count(-1); }

private:
    static void count(int change) {
        if constexpr (base::checked_build) {
            detail::moves_under_way.fetch_add(change, Order::seq_cst);
        }
    }
};

// The caller of these two holds no lock.

// Panics if a thread waits here while a CPU that it may use is idle or runs a lower priority.
inline void on_timer(RunQueue& mine) {
    if constexpr (base::checked_build) detail::check_priorities(mine);
}

// This CPU is about to give out another slice. Panics if too many have gone past a ready thread.
inline void on_slice_end(RunQueue& mine) {
    if constexpr (base::checked_build) detail::count_slice(mine);
}

}  // namespace kernel::sched::watchdog
