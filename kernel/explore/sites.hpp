// A site is an instruction of the program that may make events: the call of a hook, or a
// breakpoint.
//
// One that the profile saw only on a thread's own memory makes none in most runs, so private work
// costs the search nothing. The others have a ration, after which ever fewer visits are events.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore {

struct Site {
    Sharing sharing = Sharing::unknown;
    uint16_t visits = 0;  // In this run, but for those that were skipped.
    Site* visited_before = nullptr;
};

namespace sites {

size_t memory_needed();
void init();

// For the return address of a hook or a native call.
Site& at_call(uintptr_t address);

enum class Visit : uint8_t { unseen, noted, event };

struct Admission {
    Visit visit;
    bool has_ration;
    uint16_t skips;  // How many of the next visits need not be seen.
};

// Whether it makes no events in this run.
bool is_quiet(const Site& site);
Admission admit(Site& site, bool synchronises);
// The same for a hook, which is told how many to skip.
Visit admit_call(uintptr_t address, bool synchronises);
// While this is on, the hooks skip nothing, and admit_call() counts in their stead.
void hear_all(bool wanted);

// Gives every site its whole ration again.
void renew();
void end_run();

// Whether a site that may be shared has used up its ration.
bool have_thinned();

}  // namespace sites
}  // namespace kernel::explore
