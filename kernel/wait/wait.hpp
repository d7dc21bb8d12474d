// The one way to wait. Join, sleep, futexes, pipes and every blocking lock are built on it.
//
// Waiters on a key are ordered by priority, and first-come within one. A waker changes the state
// first and then calls wake(); a waiter tests the state under the queue's lock, so that no wake-up
// falls between its test and its sleep.
#pragma once

#include <climits>

#include "kernel/wait/queue.hpp"

namespace kernel::wait {

namespace detail {
Status enter_and_unlock(Waiter& self, WaitQueue& queue, WaitKey key, const WaitTerms& terms)
    WEFT_RELEASES(queue.lock);
Status block(Waiter& self, const WaitTerms& terms);
Status go_on_after(Status outcome);

// ok if the running thread now stands in the queue, and must block.
template <class Check>
[[gnu::always_inline]] inline Status enter_if(Waiter& self, WaitKey key, const WaitTerms& terms,
                                              Check check) {
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    const Status status = check();
    if (status == Status::ok) [[likely]] {
        return enter_and_unlock(self, queue, key, terms);
    }
    queue.lock.unlock();
    return status;
}
}  // namespace detail

// Blocks once, provided that `check()`, called under the queue's lock, returns ok. Returns what
// else it returned, or ok when woken, or timed_out, or interrupted. The caller holds no lock.
template <class Check>
[[gnu::always_inline]] inline Status once(WaitKey key, const WaitTerms& terms, Check check) {
    Waiter& self = current_waiter();
    WEFT_TRY(detail::enter_if(self, key, terms, check));
    return detail::go_on_after(detail::block(self, terms));
}

// The same for a call that does nothing afterwards but return, and so leaves it to the way out to
// stop the thread or let interrupts in. `refused(status)` is called if it does not block.
template <class Check, class Refused>
[[gnu::always_inline]] inline Status once_and_return(Waiter& self, WaitKey key,
                                                     const WaitTerms& terms, Check check,
                                                     Refused refused) {
    const Status status = detail::enter_if(self, key, terms, check);
    return status == Status::ok ? detail::block(self, terms) : refused(status);
}

// Blocks until `done()`, which is called with and without the queue's lock, and so reads atomics. A
// result that is there by the time the thread runs again wins over a signal or the deadline.
template <class Done>
[[gnu::always_inline]] inline Status until(WaitKey key, const WaitTerms& terms, Done done) {
    for (;;) {
        const Status status =
            once(key, terms, [&] { return done() ? Status::exists : Status::ok; });
        if (status == Status::exists) return Status::ok;
        if (status != Status::ok) {
            return !current_waiter().has(Interruption::kill) && done() ? Status::ok : status;
        }
        if (done()) return Status::ok;
    }
}

// For a thread that is about to look again instead of blocking: how a wait would end at once, or
// ok.
Status may_go_on(const WaitTerms& terms);

// Blocks until the deadline (timed_out) or an interruption.
Status sleep(const WaitTerms& terms);

// waking.cpp. These only compare the key, so the object behind it may be gone, and they pass over
// threads that begin to wait after the call has.

inline constexpr int everyone = INT_MAX;

// Wakes the first `count` waiters, and returns how many there were. Among many waiters the caller
// may be preempted, so it holds no spinlock, unless the key never has more than one.
int wake(WaitKey key, int count, uint32_t mask = ~0U);

// For a key that has at most one waiter, and no owner. Ends its wait, and leaves it to the caller
// to pass it to sched::wake() before it pauses. Null if there is none.
Task* take_only(WaitKey key);

// Wakes `wakes` waiters of `from` and moves up to `moves` more to `to`, provided that
// `check(context)`, called with both queues locked, returns ok. Returns how many it woke or moved.
Result<int> requeue(WaitKey from, WaitKey to, int wakes, int moves, Status (*check)(void*),
                    void* context);

// interruptions.cpp

// Sets the bit, and makes `thread` notice: its wait ends, or its CPU enters the kernel. A thread
// clears its own signal bit, before it looks for signals.
void interrupt(Waiter& thread, Interruption why);
// Whether it is in a wait that a signal would not end, and that may last.
bool is_deaf(Waiter& thread);

// A stopped thread runs on to its next wait or to the end of its call, and stays there.
void stop(Waiter& thread);
void resume(Waiter& thread);
// Where the running thread stays. interrupted if it is killed.
Status while_stopped();

}  // namespace kernel::wait
