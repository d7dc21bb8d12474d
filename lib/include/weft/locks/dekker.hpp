// Dekker's lock for two threads: raise a flag, and lower it again while it is the other's turn.
#pragma once

#include <weft/locks/seats.hpp>

namespace weft::locks {

// A flag is raised with seq_cst, so that the look at the other's cannot come first.
class Dekker : public Seats<2> {
public:
    void lock() {
        const int me = my_seat(), other = 1 - me;
        wants_[me].store(true, Order::seq_cst);
        while (wants_[other].load(Order::seq_cst)) {
            cpu_relax();
            if (turn_.load(Order::relaxed) == me) continue;
            wants_[me].store(false, Order::release);
            // The other may only have been trying, and then never passes the turn on.
            while (turn_.load(Order::relaxed) != me && wants_[other].load(Order::relaxed)) {
                cpu_relax();
            }
            wants_[me].store(true, Order::seq_cst);
        }
    }

    bool try_lock() {
        const int me = my_seat();
        wants_[me].store(true, Order::seq_cst);
        if (!wants_[1 - me].load(Order::seq_cst)) return true;
        wants_[me].store(false, Order::release);
        return false;
    }

    void unlock() {
        const int me = my_seat();
        turn_.store(1 - me, Order::relaxed);
        wants_[me].store(false, Order::release);
    }

private:
    Atomic<bool> wants_[2];
    Atomic<int> turn_;
};

}  // namespace weft::locks
