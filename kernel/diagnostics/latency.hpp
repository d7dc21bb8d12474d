// The checked kernel's measure of the longest stretch with interrupts off. It counts instructions,
// which it can only do on one CPU in virtual time, and logs each new record above the limit.
#pragma once

#include "kernel/common/prelude.hpp"

namespace kernel::latency {

inline constexpr int64_t most_instructions = 100'000;

// Once the clock runs and the CPUs are counted.
void init();

// Logs the record, if there is one and the boot options ask for `verbose`.
void report();

}  // namespace kernel::latency
