// What threads and processes hold for signals.
#pragma once

#include "kernel/prelude.hpp"

namespace kernel::signals {

struct ThreadState {};
struct ProcessState {};

}  // namespace kernel::signals
