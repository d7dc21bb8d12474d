// Everything that address spaces call in the layers above them.
#pragma once

#include <sys/resource.h>

#include <cstdint>

namespace kernel::hooks {

// The running process's limit on an RLIMIT_ resource, or during start-up the first one's. It takes
// no lock.
uint64_t soft_limit(int resource);

}  // namespace kernel::hooks
