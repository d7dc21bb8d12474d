// The numbers of running and ready threads, averaged over 1, 5 and 15 minutes as Linux does.
//
// Each CPU samples its own every five seconds, in a timer interrupt that it takes anyway. One that
// is idle takes none, and its missing samples are zeros.
#pragma once

#include <array>

#include "kernel/common/prelude.hpp"

namespace kernel::load_average {

inline constexpr uint64_t one = 1 << 16;
using Averages = std::array<uint64_t, 3>;

void on_timer(Instant now);
Averages read();

}  // namespace kernel::load_average
