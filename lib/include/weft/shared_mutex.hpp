// A reader-writer lock in which neither side starves.
#pragma once

#include <weft/mutex.hpp>

namespace weft {

// Everybody enters through one mutex. A reader leaves it at once; a writer keeps it, so that later
// readers queue behind it and lend it their priority, and waits for the readers inside to leave.
class SharedMutex {
public:
    void lock() { try_lock_until(never); }
    bool try_lock() { return entrance_.try_lock() && await_readers(Instant{}); }
    bool try_lock_for(Duration span) { return try_lock_until(now() + span); }
    bool try_lock_until(Instant deadline) {
        return entrance_.try_lock_until(deadline) && await_readers(deadline);
    }
    void unlock() { entrance_.unlock(); }

    void lock_shared() { try_lock_shared_until(never); }
    bool try_lock_shared() { return entrance_.try_lock() && enter_as_reader(); }
    bool try_lock_shared_for(Duration span) { return try_lock_shared_until(now() + span); }
    bool try_lock_shared_until(Instant deadline) {
        return entrance_.try_lock_until(deadline) && enter_as_reader();
    }
    void unlock_shared() {
        // Release pairs with the acquire in await_readers().
        if (readers_.fetch_sub(1, Order::release) == writer_waits + 1) {
            detail::enter(calls::word_wake, &readers_, 1);
        }
    }

private:
    static constexpr uint32_t writer_waits = 1U << 31;

    bool enter_as_reader() {
        readers_.fetch_add(1, Order::relaxed);
        entrance_.unlock();
        return true;
    }

    bool await_readers(Instant deadline) {
        uint32_t seen = readers_.fetch_or(writer_waits, Order::acquire) | writer_waits;
        while (seen != writer_waits && detail::enter(calls::word_wait, &readers_, seen, deadline,
                                                     "readers") != Status::timed_out) {
            seen = readers_.load(Order::acquire);
        }
        readers_.fetch_and(~writer_waits, Order::relaxed);
        if (seen != writer_waits) entrance_.unlock();
        return seen == writer_waits;
    }

    Mutex entrance_;
    Atomic<uint32_t> readers_;
};

}  // namespace weft
