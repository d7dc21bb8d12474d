// Lamport's bakery: take a number above all that one sees, and wait for the lower ones.
#pragma once

#include <algorithm>
#include <weft/locks/seats.hpp>

namespace weft::locks {

// Stores that a later load must not pass are seq_cst.
class Bakery : public Seats<64> {
public:
    constexpr explicit Bakery(int threads = max_threads)
        : threads_(std::min(threads, max_threads)) {}

    void lock() { try_lock_until(never); }
    bool try_lock() { return try_lock_until(Instant{}); }
    bool try_lock_for(Duration span) { return try_lock_until(now() + span); }
    bool try_lock_until(Instant deadline) {
        const int me = my_seat(threads_);
        choosing_[me].store(true, Order::seq_cst);
        uint64_t mine = 0;
        for (int other = 0; other < threads_; ++other) {
            mine = std::max(mine, numbers_[other].load(Order::seq_cst));
        }
        numbers_[me].store(++mine, Order::seq_cst);
        choosing_[me].store(false, Order::seq_cst);
        for (int other = 0; other < threads_; ++other) {
            while (choosing_[other].load(Order::seq_cst) || goes_first(other, me, mine)) {
                if (deadline != never && now() >= deadline) {
                    unlock();
                    return false;
                }
                cpu_relax();
            }
        }
        return true;
    }
    void unlock() { numbers_[my_seat(threads_)].store(0, Order::release); }

private:
    bool goes_first(int other, int me, uint64_t mine) const {
        const uint64_t theirs = numbers_[other].load(Order::seq_cst);
        return theirs != 0 && (theirs < mine || (theirs == mine && other < me));
    }

    int threads_;
    Atomic<bool> choosing_[max_threads];
    Atomic<uint64_t> numbers_[max_threads];
};

}  // namespace weft::locks
