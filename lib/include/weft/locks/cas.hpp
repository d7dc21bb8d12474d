// A compare-and-swap spinlock.
#pragma once

#include <weft/locks/lock.hpp>

namespace weft::locks {

class Cas : public Retrying<Cas> {
public:
    bool try_lock() { return held_.compare_and_set(false, true, Order::acquire); }
    void unlock() { held_.store(false, Order::release); }

private:
    Atomic<bool> held_;
};

}  // namespace weft::locks
