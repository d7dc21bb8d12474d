// What all parts of the explorer share. Its variables go back to their first values with the rest
// of the kernel's. So does `arena`: only what was taken from it in init() lasts from run to run.
//
// Time is counted in instructions, the explorer's too. So nothing that lasts may differ between two
// runs of a seed, not even in how long it takes to look at.
#pragma once

#include "kernel/process/thread.hpp"
#include "kernel/search/guide.hpp"
#include "kernel/search/profile.hpp"
#include "kernel/search/spins.hpp"

namespace kernel::explore {

using search::Event;
using search::Kind;
using search::Sharing;

// How much a run has done.
struct Effort {
    uint64_t events = 0;
    uint64_t ticks = 0;  // How often a timer was all that made it go on.
    Duration time, busy_time;
};

// What the profile has taught. It is final before the first seed's run.
struct Lessons {
    bool has_passed = false;  // One of its runs has ended with status 0.
    Effort most;              // Of any such run.
    bool is_partial = false;  // It has not seen the program to its end.
};

// The temperament of this run.
struct Plan {
    search::Search* search = nullptr;
    search::Profile* profile = nullptr;  // Null unless this is a run to learn from.
    search::Guide* guide = nullptr;      // The search, if the launcher has spelt the schedule out.
    Lessons lessons;
    bool trusts_profile = false;  // A site that was only seen alone makes no events.
    bool exits_last = true;       // A process ends only when its other threads have stopped.
    bool lets_time_pass = false;  // A thread that is held back stays so while others sleep.
    uint64_t stepping = 0;        // Chooses the library calls to step through. 0 is none.
};

// The explorer's record of a thread.
struct Runner : search::Actor {
    Thread* thread = nullptr;
    Runner* next_spare = nullptr;
    uint64_t waits = 0;  // The thread's count of them, when it was last seen ready.
    uint64_t past = 0;   // See search::Interleaving.
    uint64_t ready_at_event = 0;
    Instant ready_at;
    search::Spin spin;
    CpuIndex home = 0, seat = 0;  // The imagined CPU that it prefers, and the one it would get.
    uint32_t children = 0;
    uint32_t steps_left = 0;
    search::Role recorded_role = search::no_role;
    bool is_resting = false;  // It has had to make way, and comes after those that have events.
    bool has_run = false;
    bool is_in_hook = false;
    bool is_thinned = false;    // Its latest event is one of those that are left after the ration.
    bool is_under_way = false;  // It has been allowed its event, and has not reached the next.
};

inline Runner& runner_of(Task& task) {
    return *static_cast<Runner*>(as_thread(task).explorer_notes);
}

inline Runner& current_runner() {
    return runner_of(current_task());
}

inline constinit base::Arena arena;
inline constinit base::Random dice;
inline constinit Plan plan;
inline constinit uint64_t threads_born = 0, traps_taken = 0;

}  // namespace kernel::explore
