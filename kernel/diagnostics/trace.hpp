// Scheduling events, for `--trace`. The scheduler records them under its own locks.
#pragma once

#include "kernel/options.hpp"
#include "kernel/prelude.hpp"

namespace kernel::trace {

enum class Event : uint8_t {
    start,     // `thread` is new.
    run,       // This CPU switches to `thread`, which may be its idle thread.
    block,     // `thread` joins a wait queue; its waiter says for what.
    wake,      // `thread` becomes ready; `value` is the CPU that it goes to.
    migrate,   // `thread` moves to CPU `value`, from the one that its record still names.
    donation,  // Donations change the priority of `thread` to `value`.
};

// Once the CPUs are counted.
void init();
void append(Event event, const Thread& thread, int value);
// Sends what was recorded, once the other CPUs are stopped.
void flush();

inline void record(Event event, const Thread& thread, int value = 0) {
    if (options.trace) [[unlikely]] {
        append(event, thread, value);
    }
}

}  // namespace kernel::trace
