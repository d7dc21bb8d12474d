// The wait queues: a hash table of sorted lists. Outside kernel/wait only reports look into them.
#pragma once

#include <optional>

#include "kernel/wait/pass.hpp"
#include "kernel/wait/waiter.hpp"

namespace kernel {

// The methods that return a thread have changed its donors, and the caller passes it to
// donation::propagate() once the lock is released.
struct alignas(64) WaitQueue {
    struct Sooner {
        bool operator()(const Waiter& a, const Waiter& b) const {
            if (a.key != b.key) return a.key < b.key;
            return a.wait_rank != b.wait_rank ? a.wait_rank > b.wait_rank : a.arrival < b.arrival;
        }
    };
    using List = base::SortedList<Waiter, &Waiter::wait_link, Sooner>;

    static WaitQueue& of(WaitKey key);
    // Finds the queue that `thread` stands in, and locks it. False if it stands in none.
    static bool lock_for(Waiter& thread, WaitQueue*& queue) WEFT_ACQUIRES_IF_TRUE(queue->lock);

    Waiter* first(WaitKey key) const WEFT_REQUIRES(lock);
    static Waiter* next(Waiter& waiter);

    // Puts the running thread, `waiter`, in, marked as blocked, unless it is interrupted or too
    // late already. It goes last among its equals, unless `arrival` is that of an earlier wait. The
    // key must have no owner meanwhile.
    Status enter(Waiter& waiter, WaitKey key, const WaitTerms& terms, uint64_t arrival = 0)
        WEFT_REQUIRES(lock);
    Ref<Waiter> end_wait(Waiter& waiter, Status outcome) WEFT_REQUIRES(lock);
    // The first half of that, for a waiter that lends to nobody. The caller owes it a
    // sched::wake(), which nobody else will make, and so may release the lock first.
    void take_out(Waiter& waiter, Status outcome) WEFT_REQUIRES(lock);

    // The first waiter on `key`, if there is one, starts or stops lending its rank to an owner.
    void set_owner(WaitKey key, const Ref<Waiter>& owner) WEFT_REQUIRES(lock);
    Ref<Waiter> clear_owner(WaitKey key) WEFT_REQUIRES(lock);

    Spinlock<Rank::wait_queue> lock;
    List waiters WEFT_GUARDED_BY(lock);
    uint64_t arrivals WEFT_GUARDED_BY(lock) = 0;
    uint64_t reorderings WEFT_GUARDED_BY(lock) = 0;  // Counts changes of a waiter's rank.

    // See waking.cpp. The deputy is made at first need, so that the table takes no room in the
    // image.
    struct Deputy {
        explicit Deputy(WaitQueue& own) : queue(own) {}

        Timer timer;
        WaitQueue& queue;
        bool is_on_duty = false;
    };
    base::List<WakePass, &WakePass::link> unfinished WEFT_GUARDED_BY(lock);
    std::optional<Deputy> deputy WEFT_GUARDED_BY(lock);
};

// Waiters for a donating mutex are woken by its release alone.
inline bool is_plain(const Waiter* first) {
    return first != nullptr && !first->owner;
}

// Whether what has happened to `thread` ends a wait on these terms.
inline bool is_interrupted(const Waiter& thread, const WaitTerms& terms) {
    if (thread.interruptions.load(Order::seq_cst) == 0) return false;
    return (thread.has(Interruption::kill) && terms.kind != WaitTerms::Kind::kernel_lock) ||
           (thread.has(Interruption::signal) && terms.signals_interrupt);
}

namespace wait::detail {
// After enter(), with the lock released: sleeps until the wait ends, and returns how.
Status complete();
// The action of Waiter::timeout.
void time_out(Timer& timer);
}  // namespace wait::detail

}  // namespace kernel
