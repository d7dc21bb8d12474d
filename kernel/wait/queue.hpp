// The wait queues: a hash table of ordered trees. Private to kernel/wait.
#pragma once

#include <optional>

#include "kernel/sched/thread.hpp"
#include "kernel/wait/pass.hpp"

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

    // For the holder of a mutex, who has just let go: ends the wait of `first`, and makes it the
    // one that the others lend to. That holds even if it has yet to win, since they depend on it.
    void pass_on_and_unlock(Waiter& first, Status outcome) WEFT_RELEASES(lock);

    Spinlock<Rank::wait_queue> lock;
    Tree waiters;
    uint64_t arrivals = 0;
    uint64_t reorderings = 0;  // Counts the waiters whose rank has changed.

    // See waking.cpp. The deputy is made at first need, so that the table takes no room in the
    // image.
    struct Deputy {
        Deputy(Timer::Action action, WaitQueue& own) : timer(action), queue(own) {}

        Timer timer;
        WaitQueue& queue;
        bool is_on_duty = false;
    };
    base::List<WakePass, &WakePass::link> unfinished;
    std::optional<Deputy> deputy;
};

// Waiters for a donating mutex are woken by its release alone.
inline bool is_plain(const Waiter* first) {
    return first != nullptr && !first->owner;
}

// Whether the running thread must hand its mutex straight to `first`. Any other waiter is only
// woken, to compete, so that equals form no convoy.
inline bool is_owed_the_lock(const Waiter& first) {
    return first.starving || first.rank > current_thread().sched.base_priority.load(Order::relaxed);
}

// Whether what has happened to `thread` ends a wait on these terms.
inline bool is_interrupted(const Thread& thread, const WaitTerms& terms) {
    if (thread.interruptions.load(Order::seq_cst) == 0) return false;
    return (thread.has(Interruption::kill) && terms.kind != WaitTerms::Kind::kernel_lock) ||
           (thread.has(Interruption::signal) && terms.signals_interrupt);
}

namespace wait::detail {
// After enter(), with the lock released: sleeps until the wait ends, and returns how.
Status complete();
}  // namespace wait::detail

}  // namespace kernel
