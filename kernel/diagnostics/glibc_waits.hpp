// Telling what a futex wait is really for, from how glibc lays out its objects.
#pragma once

#include "kernel/process/thread.hpp"

namespace kernel::reports {

// With the machine stopped: refines the terms of a futex wait of `thread`, where it can.
void explain_wait(const Thread& thread, WaitTerms& terms);

}  // namespace kernel::reports
