// Events from code that has no hooks. The launcher lists its accesses, and all the program's calls
// into the libraries. Each gets an `int3`, and runs from a copy, so that the code stays as it is.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore::breakpoints {

size_t memory_needed();
void init();

// Plants those that the plan calls for. How long that takes depends on the plan before.
void follow_plan();

// False if `frame` is not from one of them.
bool on_hit(arch::Frame& frame);

// Whether code that writes shared memory may be running without its breakpoints.
bool may_miss_a_write();

// One that has used up its ration is taken out. The first puts such back at once, and the second
// after ever longer times.
void put_back();
void on_interrupt();
// A thread that was alone is about to have company.
void on_company();

}  // namespace kernel::explore::breakpoints
