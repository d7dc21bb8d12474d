// Everything that this folder calls in the layers above it: only in a seeded run.
#pragma once

namespace kernel::hooks {

// The running thread is about to enter a signal handler.
void on_handler();

}  // namespace kernel::hooks
