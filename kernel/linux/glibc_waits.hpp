// Telling what a futex wait is really for, from how glibc lays out its objects. For reports only.
#pragma once

#include "kernel/wait/waiter.hpp"

namespace kernel::linux_abi {

// With the machine stopped: refines the terms of a futex wait of `thread`, where it can.
void explain_wait(const Thread& thread, WaitTerms& terms);

}  // namespace kernel::linux_abi
