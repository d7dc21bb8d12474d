// A condition variable. It wakes its highest waiter first, and a wait may end without cause.
#pragma once

#include <algorithm>
#include <climits>
#include <weft/atomic.hpp>
#include <weft/time.hpp>

namespace weft {

// `Lock` is anything with lock() and unlock(), and the caller holds it. As with the standard's, it
// may be destroyed once all its waiters have been signalled, even if they have not yet returned.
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
        Atomic<uint32_t>& signals = signal_count(this);
        const uint32_t seen = signals.load(Order::relaxed);
        enlist();
        lock.unlock();
        const Status status =
            detail::enter(calls::object_wait, this, &signals, seen, deadline, "condition variable");
        lock.lock();
        return status != Status::timed_out;
    }

    void signal() { notify(1); }
    void broadcast() { notify(INT_MAX); }

private:
    // A waiter that has let go of the lock cannot count on the object any more, so what tells it of
    // a signal lies elsewhere. Sharing that with another object only ends a wait without cause.
    static Atomic<uint32_t>& signal_count(const void* object) {
        struct alignas(64) Line {
            Atomic<uint32_t> count;
        };
        constinit static Line lines[64];
        constexpr uint64_t golden_ratio = 0x9e37'79b9'7f4a'7c15;
        return lines[reinterpret_cast<uintptr_t>(object) * golden_ratio >> 58].count;
    }

    // Release pairs with notify(), whose signal must come after the waiter has read the count.
    void enlist() {
        uint64_t waiters = waiters_.load(Order::relaxed);
        const auto one_more = [&] { return std::min(waiters + 1, most_waiters); };
        while (!waiters_.compare_exchange(waiters, one_more(), Order::release)) continue;
    }

    // After the exchange it touches nothing of the object, which a waiter may then destroy.
    void notify(uint64_t count) {
        for (uint64_t waiters = waiters_.load(Order::relaxed); waiters != 0;) {
            if (waiters_.compare_exchange(waiters, waiters - std::min(waiters, count),
                                          Order::acquire)) {
                signal_count(this).fetch_add(1, Order::relaxed);
                detail::enter(calls::object_wake, this, static_cast<int>(count));
                return;
            }
        }
    }

    static constexpr uint64_t most_waiters = INT_MAX;

    // Never too low. A timeout leaves it too high, which costs one call.
    Atomic<uint64_t> waiters_;
};

}  // namespace weft
