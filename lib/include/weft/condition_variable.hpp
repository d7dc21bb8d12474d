// A condition variable. It wakes its highest waiter first, and a wait may end without cause.
#pragma once

#include <climits>
#include <weft/atomic.hpp>
#include <weft/time.hpp>

namespace weft {

// `Lock` is anything with lock() and unlock(), and the caller holds it.
class ConditionVariable {
public:
    template <class Lock>
    void wait(Lock& lock) {
        wait_until(lock, never);
    }
    template <class Lock, class Predicate>
    void wait(Lock& lock, Predicate is_ready) {
        while (!is_ready()) wait(lock);
    }

    // False if the time ran out.
    template <class Lock>
    bool wait_for(Lock& lock, Duration span) {
        return wait_until(lock, now() + span);
    }
    template <class Lock>
    bool wait_until(Lock& lock, Instant deadline) {
        const uint32_t signals = enlist();
        lock.unlock();
        const Status status =
            detail::enter(calls::word_wait, &state_, signals, deadline, "condition variable");
        lock.lock();
        return status != Status::timed_out;
    }

    void signal() { notify(1); }
    void broadcast() { notify(INT_MAX); }

private:
    // The number of waiters is never too low. A timeout leaves it too high, which costs one call.
    static constexpr uint64_t one_waiter = uint64_t{1} << 32;
    static constexpr uint64_t most_waiters = INT_MAX;

    uint32_t enlist() {
        uint64_t state = state_.load(Order::relaxed);
        while (state / one_waiter < most_waiters) {
            if (state_.compare_exchange(state, state + one_waiter, Order::relaxed)) break;
        }
        return static_cast<uint32_t>(state);
    }

    void notify(int count) {
        for (uint64_t state = state_.load(Order::relaxed); state >= one_waiter;) {
            const uint64_t waiters = state / one_waiter;
            const uint64_t left = waiters > static_cast<uint64_t>(count) ? waiters - count : 0;
            if (state_.compare_exchange(state, left * one_waiter + static_cast<uint32_t>(state + 1),
                                        Order::relaxed)) {
                detail::enter(calls::word_wake, &state_, count);
                return;
            }
        }
    }

    // A count of signals, and above it of waiters. The caller's lock orders all else.
    Atomic<uint64_t> state_;
};

}  // namespace weft
