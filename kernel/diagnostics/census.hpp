// All living threads of a stopped machine: who waits for whom, what part each has in the hang, and
// which are alike. It takes O(n log n) steps, and no memory.
#pragma once

#include "kernel/diagnostics/sighting.hpp"

namespace kernel::reports {

enum class Occasion : uint8_t {
    deadlock,     // No wait can end.
    only_timers,  // These two are hangs of a seeded run.
    only_spinning,
    timeout,
};

// The most telling first.
enum class Role : uint8_t {
    in_cycle,
    at_fault,     // Its holder is lost, or it destroys a condition variable that has a waiter.
    in_the_way,   // It waits for nobody in particular, and another thread needs what it has.
    running,      // Or ready to.
    unsignalled,  // Its wait has no holder, and no end.
    expectant,    // It waits for a future, as a joiner would for the thread behind that.
    victim,       // It waits for a holder.
    asleep,       // Until a deadline or input.
    idle,         // In a crowd at one place, as a pool's workers are.
    paused,       // Until a signal.
    joiner,
};

struct Entry : Sighting {
    Role role = Role::running;
    bool is_on_cpu = false;
    bool is_joined = false;      // Another waits for its end, or for that of one in its fold.
    Entry* needed_by = nullptr;  // The first of the others that wait for something that it has.

    // Only in the member of a cycle that has the lowest id.
    size_t cycle_length = 0;
    bool cycle_has_deadline = false;

    // Threads with the same role and calls are a fold, for which the one with the lowest id stands.
    Entry* next_alike = nullptr;
    size_t alike = 0;  // In that one: how many they are.

    // The census's own.
    Entry* next_on_roll = nullptr;
    bool is_initialiser_sought = false;
    const Entry* reached_from = nullptr;
    uint64_t likeness = 0;
    base::TreeLink link, fold_link, cycle_link;
};

// Of a living thread, once there is a census.
Entry& entry_of(const Thread& thread);

class Census {
    struct ByLikeness {
        bool operator()(const Entry& a, const Entry& b) const {
            return a.likeness != b.likeness ? a.likeness < b.likeness : a.thread->id < b.thread->id;
        }
    };
    struct ByRole {
        bool operator()(const Entry& a, const Entry& b) const {
            return a.role != b.role ? a.role < b.role : a.thread->id < b.thread->id;
        }
    };

public:
    // No thread can run after this.
    explicit Census(Occasion occasion);

    // The thread on whose stack the object that `waiter` waits for lies, or null.
    const Thread* home_of(const Entry& waiter) const;

    const Occasion occasion;
    base::Tree<Entry, &Entry::link, ByLikeness> entries;
    base::Tree<Entry, &Entry::fold_link, ByRole> folds;
    base::Tree<Entry, &Entry::cycle_link, ByRole> cycles;

private:
    void find_cycle_from(Entry& start);
    void fold();
};

}  // namespace kernel::reports
