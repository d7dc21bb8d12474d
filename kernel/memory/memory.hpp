// Starting the memory system, and its totals.
#pragma once

#include <span>

#include "kernel/common/prelude.hpp"

namespace kernel::memory {

// `ram` is all memory that the direct map must cover, and `free` the part of it that holds nothing
// yet; both are sorted and page-aligned. It builds the shared view, in which devices can then be
// mapped. Until that is entered, the boot page tables map the first 4 GiB in the direct map.
void init(std::span<const PhysicalRange> ram, std::span<PhysicalRange> free);
void enter_shared_view();
void add_high_memory(std::span<const PhysicalRange> free);

// The root of the shared view, for each further CPU to load before it touches allocated memory.
PhysicalAddress shared_root();

size_t total_pages();

// Whether there is room for another thread or process. False a little before memory runs out, so
// that a runaway program is refused while there is still enough left to kill it.
bool can_grow();

// Whether what is left is only for the first process, which may be the shell that does the killing.
bool is_nearly_gone();

}  // namespace kernel::memory
