#include "kernel/sync/spinlock.hpp"

#include <iterator>

#include "kernel/log/panic.hpp"
#include "kernel/log/stop.hpp"

namespace kernel::lock_order {
namespace {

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

}  // namespace kernel::lock_order
