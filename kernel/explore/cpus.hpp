// Which threads could be running, if the imagined CPUs were real.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore::cpus {

// Copies to `out` those of `ready` that have a CPU or a share in one, and returns how many. It
// may reorder `ready`.
size_t select(std::span<search::Actor*> ready, search::Actor** out);

// One of those begins to run on its CPU, and goes back to wait at home.
void take_seat(Runner& runner);
void leave_seat(Runner& runner);

// A quick test, which may say no in error.
bool surely_has_one(const Task& task);

}  // namespace kernel::explore::cpus
