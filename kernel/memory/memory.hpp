// Starting the memory system, and its totals.
#pragma once

#include <span>

#include "kernel/prelude.hpp"

namespace kernel::memory {

// `ram` is all memory that the direct map must cover, and `free` the part of it that holds nothing
// yet; both are sorted and page-aligned. Until this call the boot page tables map the first 4 GiB,
// at their own addresses and in the direct map. It builds the shared view, and loads it.
void init(std::span<const PhysicalRange> ram, std::span<const PhysicalRange> free);

// The root of the shared view, for each further CPU to load before it touches allocated memory.
PhysicalAddress shared_root();

// Once on each CPU, before it enters the scheduler.
void init_cpu();

size_t total_pages();

// Whether there is room for another thread or process. False a little before memory runs out, so
// that a runaway program is refused while there is still enough left to kill it.
bool can_grow();

// Empties the caches first, so that equal states give equal counts.
weft::MemoryInfo info();

}  // namespace kernel::memory
