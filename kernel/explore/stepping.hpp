// Events from single steps. A step costs as much as a thousand instructions, so it is only for the
// inside of some library calls, and for an image that comes without a table of breakpoints.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore::stepping {

// The running thread is about to call the library from `site`.
void on_call(uintptr_t site, bool is_copy);
// It has made a kernel call, or is new.
void on_return();

// Sets or clears the trap flag.
void on_leaving(arch::Frame& frame);
void on_step(arch::Frame& frame);

}  // namespace kernel::explore::stepping
