// Pipes.
#pragma once

#include "kernel/files/descriptors.hpp"

namespace kernel {

// Opens one, and stores its two descriptors at the application's `ends`. `flags` are O_ bits.
Status open_pipe(Descriptors& descriptors, uintptr_t ends, int flags);
// Nothing if `file` is no pipe.
std::optional<size_t> pipe_capacity(File& file);

// The second half of open_pipe(), for any two files: both get a descriptor, or neither.
Status add_pair(Descriptors& descriptors, Ref<File> one, Ref<File> other, int flags,
                uintptr_t ends);

}  // namespace kernel
