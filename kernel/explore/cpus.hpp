// Which threads could be running, if the imagined CPUs were real.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore::cpus {

// Copies to `out` those of `ready` that have a CPU or a share in one, and returns how many. It
// gives them their CPUs, and may reorder `ready`.
size_t select(std::span<search::Actor*> ready, search::Actor** out);

// A quick test, which may say no in error.
bool surely_has_one(const Task& task);

}  // namespace kernel::explore::cpus
