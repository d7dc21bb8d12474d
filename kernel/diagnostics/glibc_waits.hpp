// Telling what a futex wait is really for, from the code that waits and how glibc lays out its
// objects. With the machine stopped.
#pragma once

#include "kernel/diagnostics/sighting.hpp"

namespace kernel::reports {

// Refines the wait, where it can.
void explain_glibc_wait(Sighting& sighting);

// For a thread that waits to destroy a condition variable: one that waits on it, or null.
Thread* waiter_in_the_way(const Thread& destroyer);

}  // namespace kernel::reports
