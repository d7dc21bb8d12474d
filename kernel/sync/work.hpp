// How much this CPU has done since it last had interrupts on, in rough counts of instructions.
// Any layer may add to it; sched/preemption.hpp pauses by it.
#pragma once

#include "kernel/common/prelude.hpp"

namespace kernel::work {

namespace detail {
inline constexpr int between_pauses = 10'000;
extern constinit arch::PerCpu<int> done;
}  // namespace detail

// Returns whether a pause is due.
inline bool spend(int cost) {
    return (detail::done.local() += cost) >= detail::between_pauses;
}

// For whoever is about to turn interrupts on.
inline void forget() {
    detail::done.local() = 0;
}

}  // namespace kernel::work
