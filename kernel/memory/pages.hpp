// Physical pages, addressed through the direct map.
#pragma once

#include "kernel/prelude.hpp"

namespace kernel::pages {

// 2^order contiguous pages with any contents, aligned to their size. Null if there are none.
[[nodiscard]] void* allocate(unsigned order = 0);
void free(void* block, unsigned order = 0);

}  // namespace kernel::pages
