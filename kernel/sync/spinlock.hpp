// The kernel's lock, the order in which locks are taken, and the contracts that Clang checks.
//
// Kernel code runs with interrupts off, so a holder is never preempted, and it must not block.
#pragma once

#include "arch/x86/spin.hpp"
#include "kernel/common/prelude.hpp"

// For Clang's -Wthread-safety. It knows a lock by the expression that names it, so a function that
// has to find the lock first leaves the lock's owner in a parameter, and not in its result.
#define WEFT_GUARDED_BY(lock) __attribute__((guarded_by(lock)))
#define WEFT_REQUIRES(...) __attribute__((requires_capability(__VA_ARGS__)))
#define WEFT_ACQUIRES(...) __attribute__((acquire_capability(__VA_ARGS__)))
#define WEFT_ACQUIRES_IF_TRUE(lock) __attribute__((try_acquire_capability(true, lock)))
#define WEFT_RELEASES(...) __attribute__((release_capability(__VA_ARGS__)))
// The two escapes. The first is for a body that Clang cannot follow, whose callers are still
// checked. The second lets the caller use what `lock` guards without taking it.
#define WEFT_UNCHECKED_LOCKING(why) __attribute__((no_thread_safety_analysis))
#define WEFT_UNCHECKED_ACCESS(lock, why) __attribute__((assert_capability(lock)))

namespace kernel {

using arch::spin_once;

// Locks are taken in this order, which checked builds enforce. Two of one rank are taken in
// address order. Touching application memory may fault, which takes `address_space`.
enum class Rank : uint8_t {
    process_timers,
    family,
    process,
    descriptors,
    watchers,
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
    console_input,
};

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
    void lock() WEFT_ACQUIRES() {
        if constexpr (base::checked_build) lock_order::note_acquire(rank, this);
        word_.lock();
    }
    void unlock() WEFT_RELEASES() {
        if constexpr (base::checked_build) lock_order::note_release(rank);
        word_.unlock();
    }
    // For arch::switch_thread(), which releases the word.
    arch::BackoffLock& give_up() WEFT_RELEASES() {
        if constexpr (base::checked_build) lock_order::note_release(rank);
        return word_;
    }
    // Where the caller's lock goes by another name, or in a lambda, into which Clang does not carry
    // what it knows. The checked kernel tests it.
    void assert_held() const __attribute__((assert_capability())) { WEFT_ASSERT(word_.is_held()); }

private:
    arch::BackoffLock word_;
};

// Two locks of one rank.
template <class Lock>
void lock_both(Lock& a, Lock& b) WEFT_ACQUIRES(a, b)
    WEFT_UNCHECKED_LOCKING("the two may be one, and their order is by address") {
    (&a < &b ? a : b).lock();
    if (&a != &b) (&a < &b ? b : a).lock();
}

template <class Lock>
void unlock_both(Lock& a, Lock& b) WEFT_RELEASES(a, b)
    WEFT_UNCHECKED_LOCKING("the two may be one") {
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
