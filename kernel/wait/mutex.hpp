// The kernel's sleeping lock, for work that is too long to do with interrupts off. Its holder may
// be preempted, and runs at the priority of its highest waiter under any policy.
//
// Mutexes are taken before any spinlock, and never by an interrupt or by a fault inside the kernel.
// The holder waits for nothing but further mutexes or the console, and not even a kill ends a wait
// for one.
#pragma once

#include "kernel/sched/task.hpp"
#include "kernel/sync/spinlock.hpp"

namespace kernel::wait {

class __attribute__((capability("mutex"))) Mutex {
public:
    // Acquire pairs with the release in unlock(), or with the queue's lock after a hand-over.
    void lock() WEFT_ACQUIRES() {
        if constexpr (base::checked_build) lock_order::expect_held(0);
        if (!word_.compare_and_set(0, self(), Order::acquire)) contend();
    }
    void unlock() WEFT_RELEASES() {
        if (!word_.compare_and_set(self(), 0, Order::release)) release_to_waiter();
    }

    bool is_held() const { return word_.load(Order::relaxed) != 0; }

private:
    static constexpr uintptr_t has_waiters = 1;

    // 0 during start-up, when there is nobody to exclude.
    static uintptr_t self() { return reinterpret_cast<uintptr_t>(current_task_if_any()); }

    void contend();
    bool spin();
    void release_to_waiter();

    Atomic<uintptr_t> word_;  // The holder's Task and `has_waiters`, or 0.
};

}  // namespace kernel::wait
