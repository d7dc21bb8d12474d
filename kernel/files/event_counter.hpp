// A counter that can be waited for, as eventfd(2) has it.
#pragma once

#include "kernel/files/file.hpp"

namespace kernel {

// A read takes all of the count, or from a semaphore one. `flags` are O_ bits.
Result<Ref<File>> open_event_counter(uint64_t count, bool is_semaphore, int flags);

}  // namespace kernel
