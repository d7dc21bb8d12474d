// Everything that this folder calls in the layers above it.
#pragma once

#include "kernel/races/findings.hpp"
#include "kernel/sched/task.hpp"

namespace kernel::hooks {

// Among the calls that `thread` is in. All zero if it is in none of their frames.
races::Local find_local(const Task& thread, uintptr_t address);

}  // namespace kernel::hooks
