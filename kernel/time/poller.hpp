// Looking at a device from a timer, for as long as somebody needs it.
#pragma once

#include "kernel/time/timer.hpp"

namespace kernel {

class Poller {
public:
    enum class Found : uint8_t {
        work,     // The next look comes soon.
        nothing,  // It comes twice as late as the last, up to 20 ms.
        no_need,  // There is none.
    };

    // `look` runs as a timer's action.
    constexpr explicit Poller(Found (*look)()) : look_(look) {}

    // Makes sure of a look that begins after this call. From anywhere that may start a timer.
    void request(Duration soon);

private:
    static void on_timer(Timer& timer);

    Found (*look_)();
    // Since the looks began. Whoever raises it from 0 owns the rest, and hands it to the timer.
    Atomic<uint64_t> requests_;
    Timer timer_;
    Duration soon_, interval_;
};

}  // namespace kernel
