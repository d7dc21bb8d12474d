// A blocking mutex whose holder runs at the priority of its highest waiter.
#pragma once

#include <weft/atomic.hpp>
#include <weft/expect.hpp>
#include <weft/thread.hpp>
#include <weft/time.hpp>

namespace weft {

// One word. Without contention neither taking nor releasing it enters the kernel.
class Mutex {
public:
    // ok, timed_out, or would_deadlock if the caller holds it already.
    Status acquire(Instant deadline = never) {
        return try_lock() ? Status::ok : detail::enter(calls::mutex_lock, &word_, deadline);
    }
    // ok, or not_permitted unless the caller holds it.
    Status release() {
        if (word_.compare_and_set(self(), 0, Order::release)) return Status::ok;
        return detail::enter(calls::mutex_unlock, &word_);
    }

    // The same under the standard names. These abort on a misuse.
    void lock() { try_lock_until(never); }
    void unlock() {
        if (release() != Status::ok) abort("a mutex is released by a thread that does not hold it");
    }
    bool try_lock() { return word_.compare_and_set(0, self(), Order::acquire); }
    bool try_lock_for(Duration span) { return try_lock_until(now() + span); }
    bool try_lock_until(Instant deadline) {
        const Status status = acquire(deadline);
        if (status == Status::would_deadlock) abort("a mutex is taken twice by one thread");
        if (status == Status::no_such_id) {
            abort("a mutex is held by a thread that no longer exists");
        }
        return status == Status::ok;
    }

    bool is_held_by_caller() const {
        return (word_.load(Order::relaxed) & detail::mutex_owner_mask) == self();
    }

private:
    static uint32_t self() { return static_cast<uint32_t>(thread_self()); }

    Atomic<uint32_t> word_;
};

// Holds any lock for a scope, as std::lock_guard does.
template <class Lock>
class [[nodiscard]] LockGuard {
public:
    explicit LockGuard(Lock& lock) : lock_(lock) { lock.lock(); }
    ~LockGuard() { lock_.unlock(); }
    LockGuard(const LockGuard&) = delete;
    LockGuard& operator=(const LockGuard&) = delete;

private:
    Lock& lock_;
};

}  // namespace weft
