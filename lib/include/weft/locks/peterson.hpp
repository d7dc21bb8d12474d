// Peterson's lock for two threads: raise a flag, and offer the other the turn.
#pragma once

#include <weft/locks/seats.hpp>

namespace weft::locks {

// x86 lets a load pass an earlier store, and then both threads can miss the other's flag. A seq_cst
// store is the fence against that.
template <Order fenced>
class BasicPeterson : public Seats<2> {
public:
    void lock() { try_lock_until(never); }
    bool try_lock() { return try_lock_until(Instant{}); }
    bool try_lock_for(Duration span) { return try_lock_until(now() + span); }
    bool try_lock_until(Instant deadline) {
        const int me = my_seat(), other = 1 - me;
        wants_[me].store(true, fenced);
        turn_.store(other, fenced);
        while (wants_[other].load(Order::seq_cst) && turn_.load(Order::seq_cst) == other) {
            if (deadline != never && now() >= deadline) {
                unlock();
                return false;
            }
            cpu_relax();
        }
        return true;
    }
    void unlock() { wants_[my_seat()].store(false, Order::release); }

private:
    Atomic<bool> wants_[2];
    Atomic<int> turn_;
};

using Peterson = BasicPeterson<Order::seq_cst>;

}  // namespace weft::locks
