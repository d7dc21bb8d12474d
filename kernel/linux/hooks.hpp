// Everything that this folder calls in the layers above it: only in a seeded run, with no lock
// held.
#pragma once

#include "arch/x86/frame.hpp"

namespace kernel::hooks {

// The second is left out for a call that replaces the frame.
void before_linux_call(const arch::Frame& frame);
void after_linux_call(const arch::Frame& frame, int64_t result);

}  // namespace kernel::hooks
