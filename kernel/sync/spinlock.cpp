#include "kernel/sync/spinlock.hpp"

#include <iterator>

#include "kernel/diagnostics/panic.hpp"
#include "kernel/memory/tlb.hpp"

namespace kernel {
namespace {

constexpr unsigned longest_backoff = 64;

struct HeldLocks {
    struct Entry {
        Rank rank;
        const void* lock;
    };
    Entry entries[12];
    size_t count;
};
WEFT_PER_CPU constinit arch::PerCpu<HeldLocks> held_locks;

}  // namespace

void spin_once() {
    tlb::serve();
    weft::cpu_relax();
}

void acquire_with_backoff(Atomic<uint32_t>& held) {
    for (unsigned backoff = 1;; backoff = std::min(2 * backoff, longest_backoff)) {
        for (unsigned spin = 0; spin < backoff; ++spin) spin_once();
        if (held.load(Order::relaxed) == 0 && held.compare_and_set(0, 1, Order::acquire)) return;
    }
}

namespace lock_order {

void note_acquire(Rank rank, const void* lock) {
    if (is_stopping()) return;
    HeldLocks& held = held_locks.local();
    for (const auto& entry : std::span(held.entries, held.count)) {
        if (entry.rank > rank || (entry.rank == rank && entry.lock >= lock)) {
            panic("a lock of rank {} is taken while one of rank {} is held", rank, entry.rank);
        }
    }
    WEFT_CHECK(held.count < std::size(held.entries));
    held.entries[held.count++] = {rank, lock};
}

void note_release(Rank rank) {
    if (is_stopping()) return;
    HeldLocks& held = held_locks.local();
    for (auto& entry : std::span(held.entries, held.count)) {
        if (entry.rank != rank) continue;
        entry = held.entries[--held.count];
        return;
    }
    panic("a lock of rank {} is released but not held", rank);
}

void expect_held(int count) {
    WEFT_CHECK(held_locks.local().count == static_cast<size_t>(count));
}

}  // namespace lock_order
}  // namespace kernel
