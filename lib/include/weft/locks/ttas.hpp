// Test, then test-and-set: waiters spin on a read in their own caches, and write when it looks
// free.
#pragma once

#include <weft/locks/lock.hpp>

namespace weft::locks {

class Ttas : public Retrying<Ttas> {
public:
    bool try_lock() { return !held_.load(Order::relaxed) && !held_.exchange(true, Order::acquire); }
    void unlock() { held_.store(false, Order::release); }

private:
    Atomic<bool> held_;
};

}  // namespace weft::locks
