// Memory that the kernel shares with the launcher, through QEMU's ivshmem device. Between two runs
// the launcher reads the journal of the last, and may order the next. tools/weft/mailbox.py is the
// other side.
#pragma once

#include "kernel/explore/run.hpp"
#include "kernel/search/guide.hpp"
#include "kernel/watch/homes.hpp"

namespace kernel::explore {

// What a thread has done. Only a guided run has the notes between its steps, and the details.
struct JournalEntry {
    enum Flag : uint16_t {
        is_step = 1,        // It was chosen to do this.
        is_preempted = 2,   // It could have gone on, but the next step is another's.
        spins = 4,          // The same, but it was spinning.
        has_timed_out = 8,  // Of a wake-up.
        has_found = 16,
        has_left = 32,
        is_thinned = 64,  // Further visits to its site may have gone unseen.
        is_hooked = 128,
        blocks = 256,  // Its thread began to wait before it did anything else of note.
    };

    uintptr_t address;
    // What the place held before and after. A call leaves its first argument.
    uint64_t found, left;
    uint32_t thread, site, size;
    races::Origin origin;
    uint32_t home;  // One more than its index, or 0.
    uint16_t space, flags;
    Kind kind;  // None for its birth.
    watch::Outcome::Operation operation;
    uint8_t misses;
    uint8_t padding = 0;
};

struct Mailbox {
    // The launcher fills in the order and its goals, and then counts it as given.
    struct {
        uint64_t seed;
        uint64_t is_guided;
        uint64_t goal_count;
        Duration most_busy_time;  // The run is cut short at either of these.
        uint64_t most_ticks;
    } order;
    Atomic<uint64_t> orders_given;
    uint64_t orders_taken;
    uint64_t signature;

    // It is complete by the time of a run's `exit`, if that has failed or was ordered.
    struct {
        uint64_t entry_count, home_count, call_count, switches, threads, traps, was_cut;
        Effort effort, most_of_profile;
    } summary;

    alignas(page_size) search::Goal goals[1 << 14];
    JournalEntry entries[1 << 17];
    watch::Home homes[1 << 14];
    watch::CallRecord calls[1 << 15];
    std::byte scratch[4 * base::mib];  // The guide's.
};
static_assert(sizeof(search::Goal) == 16 && sizeof(JournalEntry) == 56 &&
              sizeof(watch::Home) == 48 && sizeof(watch::CallRecord) == 12);

// Null without the launcher.
inline constinit Mailbox* mailbox = nullptr;

void find_mailbox();
bool has_order();
void await_order();

}  // namespace kernel::explore
