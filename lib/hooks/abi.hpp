// Between the hooks, which are linked into seeded images, and the kernel. They announce an access
// to the explorer, which may let others run first, and then note it for kernel/watch/.
#pragma once

#include <weft/atomic.hpp>

#include "lib/hooks/shadow.hpp"

namespace weft::hooks {

enum class Access : uint8_t { read, write, atomic_read, atomic_write };

// How many more visits each site may make unannounced.
struct Countdowns {
    // A call takes five bytes, so no two sites share a count unless the table is too small.
    size_t index_of(uintptr_t site) const { return site / 4 & mask; }

    // From a count above this, plain accesses are not checked either, but for the first few.
    static constexpr uint16_t most_checked = 8191, for_a_sample = UINT16_MAX, sample_size = 256;
    static bool is_unchecked(uint16_t count) {
        return count > most_checked && count <= for_a_sample - sample_size;
    }

    uint16_t* counts;
    size_t mask;
};

// What the hooks keep for each thread. The kernel switches it, like a register.
struct ThreadNotes {
    Call* call = nullptr;
    uint32_t calls_in_gap = 0;
    uint32_t ignoring = 0;      // Accesses do not count while this is above zero.
    uint32_t in_allocator = 0;  // The same, and nor does any synchronisation.
    // It may have acquired this at any time. A thread that is cancelled in a condition wait holds
    // the mutex again without having returned.
    const void* relocks = nullptr;
};

// What the kernel shows the hooks of the running thread.
struct View {
    enum class Heed : uint8_t { nothing, frees, races };

    ThreadNotes own;
    Heed heed = Heed::nothing;
    bool is_sampling = false;  // Atomics that are not announced only synchronise.
    bool buffers_stores = false;
    bool tells_all_atomics = false;  // For the journal, even where their order cannot matter.
    bool volatile_synchronises = false;
    uint64_t stamp = 0;               // Its epoch.
    Place origin = 0;                 // Of its address space.
    const uint32_t* known = nullptr;  // The start of its vector clock.
    // Locks that it has acquired since another thread last ran, and so can learn nothing from.
    uintptr_t drained[4] = {};
    uintptr_t& drained_entry(uintptr_t lock) { return drained[(lock / 8 ^ lock / 64) % 4]; }
};

// The frame of a hook that code without hooks may have called, from which the kernel finds the
// calls in between.
struct HookFrame {
    uintptr_t frame_pointer, return_address;
};

enum class Step : uint8_t {
    acquire,
    release,
    lock_for_writing,  // The next two are for reader-writer locks. Readers `acquire`.
    unlock_either,
    inherit,         // A mutex whose holder has ended.
    set_up_barrier,  // With a count.
    arrive,
    depart,
    begin_once,
    aim_join,  // At a pthread_t, which is only valid up to the join.
    end_join,
    excuse,  // So many bytes, whose races the program calls benign.
    grow,    // A block of the heap, to this size.
    fence,   // With an Order.
};

// An atomic operation that has just been made. Only the first 8 bytes of its values are told.
struct AtomicOperation {
    enum class Kind : uint8_t { load, failed_update, store, update };

    uintptr_t address;
    uint64_t found, left;
    uint32_t site;  // 0 if it is not to be checked.
    uint8_t size;
    Kind kind;
    Order order;
};

// Blocks are held back from the allocator for a while. So these two, or null, go to it instead.
struct Freeing {
    void *first, *second;
};

}  // namespace weft::hooks

extern "C" {
extern weft::hooks::Countdowns weft_countdowns;
extern weft::hooks::View weft_view;
extern weft::hooks::RecentPages weft_recent_pages;

// Kernel code: returns when it is the thread's turn to make the access.
void weft_announce(uintptr_t site, uintptr_t address, size_t size, weft::hooks::Access access,
                   uint64_t flags);

// The way to it: weft_enter_call(), but for being no event by itself.
void weft_enter_unseen();

// The way to all the following: it only lends the kernel's stack, and interrupts must be off.
void weft_enter_briefly();

// `kind` is made of the bits of a Stamp. With no size, all that counts is whether it is freed.
void weft_note_access(uintptr_t address, size_t size, uint64_t kind, uintptr_t site);

void weft_note_library_access(uintptr_t address, size_t size, uint64_t kind,
                              const weft::hooks::HookFrame* frame);
void weft_note_store(uintptr_t address, size_t size);
void weft_note_call(uintptr_t return_address);
void weft_note_acquire(uintptr_t object);
void weft_note_release(uintptr_t object);
void weft_note_step(weft::hooks::Step step, uintptr_t object, uint64_t detail);
// Returns what a load is to give, or what a store is to leave in memory.
uint64_t weft_note_atomic(const weft::hooks::AtomicOperation* operation);

void weft_note_allocation(uintptr_t block, size_t size, const weft::hooks::HookFrame* frame);
weft::hooks::Freeing weft_note_free(uintptr_t block, bool may_hold,
                                    const weft::hooks::HookFrame* frame);
// Takes back the last, when realloc() has failed.
void weft_note_survival(uintptr_t block);
}
