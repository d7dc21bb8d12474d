// Pipes.
#pragma once

#include "kernel/prelude.hpp"

namespace kernel {

// Opens one in the running process, and stores its two descriptors at `ends`. `flags` are O_ bits.
Status open_pipe(uintptr_t ends, int flags);

}  // namespace kernel
