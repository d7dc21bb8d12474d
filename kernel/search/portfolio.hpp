// Which search a seed stands for.
#pragma once

#include "kernel/search/search.hpp"
#include "lib/base/arena.hpp"

namespace kernel::search {

// Consecutive seeds go through all the searches. With no `scripts`, only those that need none.
// An address below `stable_below` is the same in every run.
Search& search_for(uint64_t seed, std::span<const Script> scripts, uintptr_t stable_below,
                   base::Arena& arena);

}  // namespace kernel::search
