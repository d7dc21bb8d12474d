// The page-table root that every CPU starts with: it maps all RAM, devices and the image.
#pragma once

#include <span>

#include "arch/x86/page_table.hpp"
#include "kernel/common/prelude.hpp"

namespace kernel::view {

using arch::PageTable;

void init(std::span<const PhysicalRange> ram);
PageTable& shared();

// During start-up: makes `range`, which lies below the image, show code from `source` on.
void map_code(VirtualRange range, PhysicalAddress source);

}  // namespace kernel::view
