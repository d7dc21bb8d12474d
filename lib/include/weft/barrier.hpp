// A reusable barrier for a fixed number of threads.
#pragma once

#include <climits>
#include <weft/atomic.hpp>
#include <weft/detail/calls.hpp>

namespace weft {

// It must outlive every call.
class Barrier {
public:
    constexpr explicit Barrier(uint32_t threads) : threads_(threads) {}

    // True for the last to arrive.
    bool arrive_and_wait() {
        const uint32_t round = round_.load(Order::relaxed);
        // The last one acquires what the others released, and releases it all with the new round.
        if (arrived_.fetch_add(1, Order::acq_rel) + 1 == threads_) {
            arrived_.store(0, Order::relaxed);
            round_.store(round + 1, Order::release);
            detail::enter(calls::word_wake, &round_, INT_MAX);
            return true;
        }
        while (round_.load(Order::acquire) == round) {
            (void)detail::enter(calls::word_wait, &round_, round, never, "barrier");
        }
        return false;
    }

private:
    uint32_t threads_;
    Atomic<uint32_t> arrived_;
    Atomic<uint32_t> round_;
};

}  // namespace weft
