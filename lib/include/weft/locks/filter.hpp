// The filter lock: Peterson's idea for N threads. Each of N - 1 levels holds one thread back.
#pragma once

#include <weft/locks/seats.hpp>

namespace weft::locks {

// Stores that a later load must not pass are seq_cst.
class Filter : public Seats<64> {
public:
    // Taking it costs the square of `threads`.
    constexpr explicit Filter(int threads = max_threads)
        : threads_(threads < max_threads ? threads : max_threads) {}

    void lock() { try_lock_until(never); }
    bool try_lock() { return try_lock_until(Instant{}); }
    bool try_lock_for(Duration span) { return try_lock_until(now() + span); }
    bool try_lock_until(Instant deadline) {
        const int me = my_seat(threads_);
        for (int level = 1; level < threads_; ++level) {
            levels_[me].store(level, Order::seq_cst);
            victims_[level].store(me, Order::seq_cst);
            while (victims_[level].load(Order::seq_cst) == me && has_rival(me, level)) {
                if (deadline != never && now() >= deadline) {
                    unlock();
                    return false;
                }
                cpu_relax();
            }
        }
        return true;
    }
    void unlock() { levels_[my_seat(threads_)].store(0, Order::release); }

private:
    bool has_rival(int me, int level) const {
        for (int other = 0; other < threads_; ++other) {
            if (other != me && levels_[other].load(Order::seq_cst) >= level) return true;
        }
        return false;
    }

    int threads_;
    Atomic<int> levels_[max_threads];
    Atomic<int> victims_[max_threads];
};

}  // namespace weft::locks
