// Runs that get nowhere. Time passes quickly while nothing but it can change anything, and a run
// that has gone on like that for far longer than any that passed is a hang.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore::hangs {

// A thread has begun or ended.
void on_progress();
// One that is not spinning has been chosen.
void on_step(const Runner& runner);
// One has made a kernel call whose result may depend on the time.
void on_call();
// One has read or written some bytes, which changes the kernel and maybe not its own memory.
void on_transfer();
// One has been woken by a timer or a signal.
void on_tick();

// All that may run are spinning. Returns whether it has let time pass.
bool on_standstill(search::Actors spinners);
// Whether their spinning has been shown to change nothing.
bool is_frozen();

// Halts until `deadline` at the latest, although threads are ready.
void pause(Instant deadline);
// A clock that stands still meanwhile.
Instant running_time();

// But for its events.
Effort effort();

}  // namespace kernel::explore::hangs
