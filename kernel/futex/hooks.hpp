// Everything that this folder calls in the layers above it.
#pragma once

namespace kernel::hooks {

// The running thread has joined a queue, and is in a cycle of mutexes that are not all donating
// ones. It holds no lock, and must not block.
void on_plain_mutex_cycle();

}  // namespace kernel::hooks
