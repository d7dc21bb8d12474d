// A reusable barrier for a fixed number of threads.
#pragma once

#include <climits>
#include <weft/atomic.hpp>
#include <weft/detail/calls.hpp>

namespace weft {

// As with a POSIX barrier, any thread that has passed it may destroy it.
class Barrier {
public:
    constexpr explicit Barrier(uint32_t threads) : threads_(threads) {}

    // True for the last to arrive.
    bool arrive_and_wait() {
        Seat mine{.next = seats_.load(Order::relaxed)};
        while (!seats_.compare_exchange(mine.next, &mine, Order::relaxed)) continue;
        const uint32_t threads = threads_;
        // The last one acquires what the others released, and releases it all to each.
        if (arrived_.fetch_add(1, Order::acq_rel) + 1 == threads) {
            arrived_.store(0, Order::relaxed);
            for (Seat* seat = seats_.exchange(nullptr, Order::relaxed); seat != nullptr;) {
                std::exchange(seat, seat->next)->is_free.store(1, Order::release);
            }
            detail::enter(calls::object_wake, this, INT_MAX);
            return true;
        }
        while (mine.is_free.load(Order::acquire) == 0) {
            (void)detail::enter(calls::object_wait, this, &mine.is_free, 0, never, "barrier");
        }
        return false;
    }

private:
    // On the waiter's stack, so that it need not look at the barrier again.
    struct Seat {
        Seat* next;
        Atomic<uint32_t> is_free;
    };

    uint32_t threads_;
    Atomic<uint32_t> arrived_;
    Atomic<Seat*> seats_;
};

}  // namespace weft
