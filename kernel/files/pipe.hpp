// Pipes.
#pragma once

#include "kernel/files/descriptors.hpp"

namespace kernel {

// Opens one, and stores its two descriptors at the application's `ends`. `flags` are O_ bits.
Status open_pipe(Descriptors& descriptors, uintptr_t ends, int flags);

}  // namespace kernel
