// Going back in time: a copy of the kernel's data and of all allocated pages, to be put back any
// number of times. For a machine with one CPU, before its first thread is made.
#pragma once

#include <span>

#include "kernel/common/prelude.hpp"
#include "lib/base/arena.hpp"

namespace kernel::checkpoint {

// `managed` is what the page allocator was given. The copy is kept in `store`, which lies outside.
void take(std::span<const PhysicalRange> managed, base::Arena& store);

// The caller stands on the boot stack. Devices and the CPU's registers stay as they are.
void restore();

}  // namespace kernel::checkpoint
