// Everything that this folder calls in the layers above it. The other CPUs have been stopped.
#pragma once

#include "arch/x86/frame.hpp"

namespace kernel::hooks {

// Before a panic: finishes starting the console, if that is not done yet.
void open_console();

// After the first line of a panic: logs which thread was at `where`, and how it came there.
void on_panic(const arch::Frame& where);

// Before the last line of a run: sends what has been gathered during it. Returns the status
// that it ends with.
int on_shut_down(int status);

// After the last line. It may begin another run, and then does not return.
void on_run_over(int status);

}  // namespace kernel::hooks
