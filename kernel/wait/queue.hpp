// The wait queues: a hash table of ordered trees. Private to kernel/wait.
#pragma once

#include "kernel/sched/thread.hpp"

namespace kernel {

inline Thread& thread_of(Waiter& waiter) {
    return *base::owner_of(&waiter, &Thread::waiter);
}

// All methods need the lock. Those that return a thread have changed its donors, and the caller
// passes it to donation::propagate() once the lock is released.
struct alignas(64) WaitQueue {
    struct Sooner {
        bool operator()(const Waiter& a, const Waiter& b) const {
            if (a.key != b.key) return a.key < b.key;
            return a.rank != b.rank ? a.rank > b.rank : a.arrival < b.arrival;
        }
    };
    using Tree = base::Tree<Waiter, &Waiter::link, Sooner>;

    static WaitQueue& of(WaitKey key);
    // Locks the queue that `thread` stands in. Null if it stands in none.
    static WaitQueue* lock_for(Thread& thread);

    Waiter* first(WaitKey key) const;
    static Waiter* next(Waiter& waiter);

    // Puts the running thread in, marked as blocked, unless it is interrupted or too late already.
    // It goes last among its equals, unless `arrival` is that of an earlier wait. The key must have
    // no owner meanwhile.
    Status enter(WaitKey key, const WaitTerms& terms, uint64_t arrival = 0);
    Ref<Thread> end_wait(Waiter& waiter, Status outcome);

    // The first waiter on `key`, if there is one, starts or stops lending its rank to an owner.
    void set_owner(WaitKey key, const Ref<Thread>& owner);
    Ref<Thread> clear_owner(WaitKey key);

    Spinlock<Rank::wait_queue> lock;
    Tree waiters;
    uint64_t arrivals = 0;
};

namespace wait::detail {
// After enter(), with the lock released: sleeps until the wait ends, and returns how.
Status complete();
// Ends the wait of `thread`, if it is in one that `applies` to.
void cut_short(Thread& thread, Status outcome, bool (*applies)(const Thread&));
}  // namespace wait::detail

}  // namespace kernel
