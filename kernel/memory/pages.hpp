// Physical pages, addressed through the direct map.
#pragma once

#include <span>

#include "kernel/common/prelude.hpp"
#include "lib/base/buddy.hpp"

namespace kernel::pages {

// Makes room for records of all pages below `top`, out of one of the ranges.
void init(PhysicalAddress top, std::span<PhysicalRange> free);
void add(PhysicalRange range);

// 2^order contiguous pages with any contents, aligned to their size. Null if there are none.
[[nodiscard]] void* allocate(unsigned order = 0);
void free(void* block, unsigned order = 0);
unsigned order_for(size_t bytes);

// The same for the blocks that threads live in, which come and go all the time. Each CPU keeps the
// last that it has freed, which is still in its cache, and counts as free.
inline constexpr unsigned warm_order = base::checked_build ? 2 : 1;
[[nodiscard]] void* allocate_warm();
void free_warm(void* block);

// Makes a page a copy of `pattern`, or if that is null zeroes it.
void fill(void* page, const void* pattern);
// One page, so filled.
[[nodiscard]] void* allocate_filled(const void* pattern = nullptr);

// The same for applications' memory, which has owners: one at first. The last one frees it.
Result<PhysicalAddress> make_owned(const void* pattern = nullptr);
// Gives pages that are not the allocator's an owner that never lets go, so that they can be shared.
void adopt_for_good(PhysicalRange range);
void share(PhysicalAddress page);
void disown(PhysicalAddress page);
bool is_shared(PhysicalAddress page);

size_t total_count();
size_t free_count();
bool has_more_free_than(size_t count);  // Quicker.

// For a checkpoint: the memory that holds the state of the pages in `range`, while no CPU
// allocates.
const base::Buddy& allocator();
template <class Visit>
void for_each_live_piece(PhysicalRange range, Visit visit) {
    allocator().for_each_live_piece(range.begin.value / page_size, range.end.value / page_size,
                                    visit);
}

// For tests; see calls::fail_allocation(). Every allocator asks failure_is_due() first.
bool plan_failure(uint64_t nth);
bool failure_is_due();

}  // namespace kernel::pages
