// Seeded schedules: with a seed, on one CPU, the choice among equal threads is made here.
#pragma once

#include "kernel/options.hpp"
#include "kernel/prelude.hpp"

namespace kernel::explore {

inline bool enabled() {
    return options.seed.has_value();
}

}  // namespace kernel::explore
