// Writing down what the threads do, for the launcher to make a story of. Every run lists its steps,
// since a run that did so only on request would take another course. A guided run adds the rest.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore::journal {

// The running thread is about to do this. Unless `is_step`, there was no choice about it.
void add(const Event& event, bool is_step);
// Adds what watch::outcome says to that entry. For just before the next.
void add_outcome();
// The thread has been chosen to go on after a wait.
void add_waking(const Runner& runner);

// The running thread has come back to the kernel from further on in its code, so its latest write
// has been made, and nothing since.
void settle();
// That may be so no longer.
void lose_track();

void on_birth(const Runner& runner);
void on_exit(const Runner& runner);
// Completes the mailbox's summary, but for what it says of the run's length.
void conclude();

}  // namespace kernel::explore::journal
