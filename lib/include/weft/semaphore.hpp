// A counting semaphore. It wakes its highest waiter first.
#pragma once

#include <weft/atomic.hpp>
#include <weft/time.hpp>

namespace weft {

class Semaphore {
public:
    constexpr explicit Semaphore(uint32_t count = 0) : state_(count) {}

    void acquire() { try_acquire_until(never); }
    bool try_acquire() { return take(0); }
    bool try_acquire_for(Duration span) { return try_acquire_until(now() + span); }
    bool try_acquire_until(Instant deadline) {
        if (try_acquire()) return true;
        state_.fetch_add(one_waiter, Order::relaxed);
        for (;;) {
            const Status status =
                detail::enter(calls::word_wait, &state_, 0, deadline, "semaphore");
            if (take(one_waiter)) return true;
            if (deadline != never && status == Status::timed_out) break;
        }
        state_.fetch_sub(one_waiter, Order::relaxed);
        return false;
    }

    // After the addition it touches nothing, so the next owner may destroy the semaphore.
    void release(uint32_t count = 1) {
        if (state_.fetch_add(count, Order::release) >= one_waiter) {
            detail::enter(calls::word_wake, &state_, static_cast<int>(count));
        }
    }

private:
    static constexpr uint64_t one_waiter = uint64_t{1} << 32;

    bool take(uint64_t and_also) {
        for (uint64_t state = state_.load(Order::relaxed); static_cast<uint32_t>(state) != 0;) {
            if (state_.compare_exchange(state, state - 1 - and_also, Order::acquire)) [[likely]] {
                return true;
            }
        }
        return false;
    }

    Atomic<uint64_t> state_;  // The count, and above it the number of waiters.
};

}  // namespace weft
