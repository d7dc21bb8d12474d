// Everything that waiting calls in the layers above it.
#pragma once

namespace kernel::hooks {

// The running thread has joined a queue, and so closed a cycle of the program's donating mutexes.
// It holds no lock, and must not block.
void on_mutex_cycle();

// Under the same conditions: it may have closed a cycle that has a plain mutex in it.
void on_mutex_wait();

}  // namespace kernel::hooks
