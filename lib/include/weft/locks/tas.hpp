// Test-and-set: every try is a write, so the waiters keep the cache line bouncing.
#pragma once

#include <weft/locks/lock.hpp>

namespace weft::locks {

class Tas : public Retrying<Tas> {
public:
    bool try_lock() { return !held_.exchange(true, Order::acquire); }
    void unlock() { held_.store(false, Order::release); }

private:
    Atomic<bool> held_;
};

}  // namespace weft::locks
