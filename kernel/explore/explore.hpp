// Seeded schedules. With a seed the machine has one CPU and counts time in instructions. Each
// thread stops before whatever another could notice, an event, and a search says who goes on.
//
//   runs.cpp         the sequence of runs: a few to learn from, then one for each seed
//   sources.cpp      where events come from: the compiler's hooks, breakpoints.cpp, stepping.cpp
//   sites.cpp        which visits to a site are events
//   events.cpp       what is done with an event
//   turns.cpp        who runs next, among those that cpus.cpp allows
//   threads.cpp      the record of each thread
//   hangs.cpp        when nobody gets anywhere
//   journal.cpp      what has happened, for the launcher to read in mailbox.cpp
#pragma once

#include <span>

#include "arch/x86/frame.hpp"
#include "kernel/common/options.hpp"
#include "kernel/common/prelude.hpp"

namespace kernel::explore {

inline bool enabled() {
    return options.seed.has_value();
}

// All the rest only if enabled.

// Returns the part of the `free` memory that is the explorer's.
PhysicalRange claim_memory(std::span<const PhysicalRange> free);

// Once, after the scheduler has started. `managed` is the page allocator's memory. After each run
// `restart` is called, and must get to rewind() on the boot stack.
void init(std::span<const PhysicalRange> managed, void (*restart)());
// Takes the kernel back to the end of init().
void rewind();
// Just before the first process starts.
void begin_run();
// Just before the run's last line. Returns the status that it ends with.
int report_run(int status);
// At the end of a run: true once in a boot, for the first whose output is shown.
bool claim_first_ending();

// For a debug trap or a breakpoint. False if it is the application's own.
bool on_trap(arch::Frame& frame);
// On the way back to the application: returns when it is the thread's turn, or it is killed.
void on_return(arch::Frame& frame);
// The same, after it has then been stopped or has taken a signal.
void on_return_again();
// Last of all.
void on_leaving(arch::Frame& frame);

// Where in the program an instruction belongs, if it has been moved for a breakpoint.
uintptr_t origin_of(uintptr_t instruction);
// If such an instruction has faulted, makes it seem to have done so where it belongs.
void move_fault_home(arch::Frame& frame);

}  // namespace kernel::explore
