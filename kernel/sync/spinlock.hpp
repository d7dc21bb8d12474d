// The kernel's lock: `lock cmpxchg` with capped exponential backoff.
//
// Kernel code runs with interrupts off, so a holder is never preempted, and it must not block. The
// lock is deliberately unfair: a fair one stalls everybody when the host deschedules the virtual
// CPU whose turn it is.
#pragma once

#include "kernel/prelude.hpp"

// Lock contracts, checked by Clang's -Wthread-safety.
#define WEFT_GUARDED_BY(lock) __attribute__((guarded_by(lock)))
#define WEFT_REQUIRES(...) __attribute__((requires_capability(__VA_ARGS__)))
#define WEFT_ACQUIRES(...) __attribute__((acquire_capability(__VA_ARGS__)))
#define WEFT_RELEASES(...) __attribute__((release_capability(__VA_ARGS__)))
#define WEFT_UNCHECKED_LOCKING __attribute__((no_thread_safety_analysis))

namespace kernel {

// Locks are taken in this order, which checked builds enforce. Two of one rank are taken in
// address order. Touching application memory may fault, which takes `address_space`.
enum class Rank : uint8_t {
    process_timers,
    family,
    process,
    descriptors,
    wait_queue,
    thread_table,
    donation,
    run_queue,
    timers,
    address_space,
    memory_object,
    heap,
    pages,
    entropy,
    console,
};

// One step of any busy wait in the kernel. It answers TLB shootdowns, since their sender may be
// the very CPU that this one waits for.
void spin_once();

namespace lock_order {
void note_acquire(Rank rank, const void* lock);
void note_release(Rank rank);
// Panics unless this CPU holds exactly `count` locks.
void expect_held(int count);
}  // namespace lock_order

// The rank is part of the type so that all-zero bytes are an unlocked lock.
template <Rank rank>
class __attribute__((capability("spinlock"))) Spinlock {
public:
    void lock() WEFT_ACQUIRES() WEFT_UNCHECKED_LOCKING;
    void unlock() WEFT_RELEASES() WEFT_UNCHECKED_LOCKING;
    // For a lambda, into which Clang does not carry what it knows.
    void assert_held() const __attribute__((assert_capability())) {
        WEFT_ASSERT(held_.load(Order::relaxed) != 0);
    }

private:
    Atomic<uint32_t> held_;
};

void acquire_with_backoff(Atomic<uint32_t>& held);

template <Rank rank>
inline void Spinlock<rank>::lock() {
    if constexpr (base::checked_build) lock_order::note_acquire(rank, this);
    // Acquire pairs with the release in unlock().
    if (!held_.compare_and_set(0, 1, Order::acquire)) [[unlikely]] {
        acquire_with_backoff(held_);
    }
}

template <Rank rank>
inline void Spinlock<rank>::unlock() {
    if constexpr (base::checked_build) lock_order::note_release(rank);
    held_.store(0, Order::release);
}

// Two locks of one rank, which may be the same.
template <class Lock>
void lock_both(Lock& a, Lock& b) WEFT_UNCHECKED_LOCKING {
    (&a < &b ? a : b).lock();
    if (&a != &b) (&a < &b ? b : a).lock();
}

template <class Lock>
void unlock_both(Lock& a, Lock& b) WEFT_UNCHECKED_LOCKING {
    a.unlock();
    if (&a != &b) b.unlock();
}

// Holds a lock for a scope.
template <class Lock>
class __attribute__((scoped_lockable)) Guard {
public:
    explicit Guard(Lock& lock) WEFT_ACQUIRES(lock) : lock_(lock) { lock.lock(); }
    ~Guard() WEFT_RELEASES() { lock_.unlock(); }
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;

private:
    Lock& lock_;
};

}  // namespace kernel
