// The classic algorithms number their threads from 0. A thread takes a seat the first time that it
// uses such a lock, and keeps it; that one step is not made of loads and stores alone.
#pragma once

#include <weft/expect.hpp>
#include <weft/locks/lock.hpp>

namespace weft::locks {

template <int capacity>
class Seats {
public:
    static constexpr int max_threads = capacity;

protected:
    int my_seat(int seats = capacity) {
        const ThreadId self = thread_self();
        for (int seat = 0; seat < seats && seat < capacity; ++seat) {
            const ThreadId sitter = sitters_[seat].load(Order::relaxed);
            if (sitter == self) return seat;
            if (sitter == ThreadId::none &&
                sitters_[seat].compare_and_set(sitter, self, Order::relaxed)) {
                return seat;
            }
        }
        abort("more threads use a lock than it has seats");
    }

private:
    Atomic<ThreadId> sitters_[capacity];
};

}  // namespace weft::locks
