// The atomic operations that every lock is made of. On x86-64 exchange() is `xchg`,
// compare_exchange() is `lock cmpxchg` and fetch_add() is `lock xadd`.
#pragma once

namespace weft {

// There is no default order: each use says what it needs.
enum class Order : int {
    relaxed = __ATOMIC_RELAXED,
    acquire = __ATOMIC_ACQUIRE,
    release = __ATOMIC_RELEASE,
    acq_rel = __ATOMIC_ACQ_REL,
    seq_cst = __ATOMIC_SEQ_CST,
};

// An integer, enumeration or pointer that several CPUs use at once.
template <class T>
class Atomic {
public:
    constexpr Atomic() = default;
    constexpr Atomic(T value) : value_(value) {}
    Atomic(const Atomic&) = delete;
    Atomic& operator=(const Atomic&) = delete;

    [[gnu::always_inline]] T load(Order order) const {
        T value;
        __atomic_load(&value_, &value, static_cast<int>(order));
        return value;
    }
    [[gnu::always_inline]] void store(T value, Order order) {
        __atomic_store(&value_, &value, static_cast<int>(order));
    }
    [[gnu::always_inline]] T exchange(T value, Order order) {
        __atomic_exchange(&value_, &value, &value, static_cast<int>(order));
        return value;
    }
    // Stores `desired` if the value is `expected`. If not, puts what it found in `expected`.
    [[gnu::always_inline]] bool compare_exchange(T& expected, T desired, Order order) {
        return __atomic_compare_exchange(&value_, &expected, &desired, false,
                                         static_cast<int>(order), on_failure(order));
    }
    // The same, for a caller who does not care what it found.
    [[gnu::always_inline]] bool compare_and_set(T expected, T desired, Order order) {
        return compare_exchange(expected, desired, order);
    }
    [[gnu::always_inline]] T fetch_add(T amount, Order order) {
        return __atomic_fetch_add(&value_, amount, static_cast<int>(order));
    }
    [[gnu::always_inline]] T fetch_sub(T amount, Order order) {
        return __atomic_fetch_sub(&value_, amount, static_cast<int>(order));
    }
    [[gnu::always_inline]] T fetch_or(T bits, Order order) {
        return __atomic_fetch_or(&value_, bits, static_cast<int>(order));
    }
    [[gnu::always_inline]] T fetch_and(T bits, Order order) {
        return __atomic_fetch_and(&value_, bits, static_cast<int>(order));
    }

private:
    // A failed exchange stores nothing, so it cannot release.
    static constexpr int on_failure(Order order) {
        if (order == Order::release) return __ATOMIC_RELAXED;
        return order == Order::acq_rel ? __ATOMIC_ACQUIRE : static_cast<int>(order);
    }

    T value_{};
};

// Keeps an earlier store ahead of a later load, the one reordering that x86 allows. A locked
// no-op does that for ordinary memory, and costs less than `mfence`.
inline void full_fence() {
    asm volatile("lock orl $0, -8(%%rsp)" ::: "memory", "cc");
}

// Tells the CPU that this is a spin loop.
inline void cpu_relax() {
    __builtin_ia32_pause();
}

}  // namespace weft
