// When buffered stores reach memory. A buffer holds only stores that have been noted, so it drains
// before any other that its thread makes: in a library, a kernel call, a locked instruction or a
// signal handler. Only a thread that stops at an event keeps it while others run.
#pragma once

#include "kernel/watch/state.hpp"

namespace kernel::watch::stores {

void begin_run();
bool are_buffered();

// Before the store. One that cannot be buffered, as with no size, drains the buffer.
void add(Watched& self, uintptr_t address, size_t size);

// Unless it is hidden.
inline void drain(Watched& thread) {
    if (thread.stores != nullptr && !thread.stores->is_hidden()) thread.stores->drain();
}
// Those that are hidden, and have a store in that range.
void drain_all(uintptr_t address = 0, size_t size = arch::lower_half_end);

}  // namespace kernel::watch::stores
