// Locks that are wrong on purpose. They prove that the checks can fail.
#pragma once

#include <weft/locks/park.hpp>
#include <weft/locks/peterson.hpp>

namespace apps {

// Called at the worst moment, so that a test can force the interleaving.
inline void (*in_the_window)() = [] {};

// It tests, and then sets.
class FlagLock {
public:
    void lock() {
        while (held_.load(weft::Order::acquire)) weft::cpu_relax();
        in_the_window();
        held_.store(true, weft::Order::relaxed);
    }
    void unlock() { held_.store(false, weft::Order::release); }

private:
    weft::Atomic<bool> held_;
};

template <bool announces>
struct WatchedParking {
    static void prepare() {
        if (announces) weft::setpark();
    }
    static void sleep() {
        in_the_window();
        (void)weft::park();
    }
};
using ParkWithoutSetpark = weft::locks::BasicPark<WatchedParking<false>>;

using UnfencedPeterson = weft::locks::BasicPeterson<weft::Order::release>;

}  // namespace apps
