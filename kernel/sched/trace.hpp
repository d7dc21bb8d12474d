// Scheduling events, for `--trace`. The scheduler records them under its own locks.
#pragma once

#include "kernel/common/options.hpp"
#include "kernel/sched/task.hpp"

namespace kernel::trace {

enum class Event : uint8_t {
    start,     // `task` is new.
    run,       // This CPU switches to `task`, which may be its idle task.
    block,     // `task` begins to wait for `what`.
    wake,      // `task` becomes ready; `value` is the CPU that it goes to.
    migrate,   // `task` moves to CPU `value`, from the one that its record still names.
    donation,  // Donations change the priority of `task` to `value`.
};

// Once the CPUs are counted.
void init();
WEFT_DETOUR void append(Event event, const Task& task, int value, const char* what);
// Sends what was recorded, once the other CPUs are stopped.
void flush();

inline void record(Event event, const Task& task, int value = 0, const char* what = nullptr) {
    if (options.trace) [[unlikely]] {
        append(event, task, value, what);
    }
}

}  // namespace kernel::trace
