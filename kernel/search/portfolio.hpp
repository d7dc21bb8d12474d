// Which search a seed stands for.
#pragma once

#include "kernel/search/forecast.hpp"
#include "kernel/search/search.hpp"
#include "lib/base/arena.hpp"

namespace kernel::search {

// Consecutive seeds go through all the searches. If `forecast` has no point, only those that need
// none.
Search& search_for(uint64_t seed, const Forecast& forecast, base::Arena& arena);

}  // namespace kernel::search
