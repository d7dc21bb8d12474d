// Seeded schedules. With a seed the machine has one CPU and counts time in instructions, and the
// choice among equal threads is made here: each has a lot, and the lowest lot runs.
#pragma once

#include "arch/x86/frame.hpp"
#include "kernel/options.hpp"
#include "kernel/prelude.hpp"

namespace kernel::explore {

inline bool enabled() {
    return options.seed.has_value();
}

// Just before the first process starts. `restart` boots the kernel again, with `run` one higher.
void begin_run(uint64_t run, void (*restart)());
// Starts the next seed's run, and returns if there is none.
void next_run();

// The rest only if enabled.

int64_t lot_for_new_thread(const Thread& thread);
int64_t last_lot();
Duration draw_slice();
void on_wake(Thread& thread);

// As the running thread returns to the application: decides whether it goes step by step.
void on_return(arch::Frame& frame);
// It has made one step, and may be preempted there.
void on_step(arch::Frame& frame);

}  // namespace kernel::explore
