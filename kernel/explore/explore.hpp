// Seeded schedules. With a seed the machine has one CPU and counts time in instructions, and the
// choice among equal threads is made here: each has a lot, and the lowest lot runs.
#pragma once

#include "arch/x86/frame.hpp"
#include "kernel/common/options.hpp"
#include "kernel/sched/policy.hpp"

namespace kernel::explore {

inline bool enabled() {
    return options.seed.has_value();
}

// The policy to schedule by: `chosen`, with its turns and slices left to the seed if there is one.
sched::Policy& policy_around(sched::Policy& chosen);

// Just before the first process starts. `restart` boots the kernel again, with `run` one higher.
void begin_run(uint64_t run, void (*restart)());

// These two only if enabled.

// As the running thread returns to the application: decides whether it goes step by step.
void on_return(arch::Frame& frame);
// It has made one step, and may be preempted there.
void on_step(arch::Frame& frame);

}  // namespace kernel::explore
