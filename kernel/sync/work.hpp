// How much this CPU has done since it last had interrupts on, in rough counts of instructions.
// Any layer may add to it; sched/preemption.hpp pauses by it.
#pragma once

#include "kernel/common/prelude.hpp"

namespace kernel::work {

// Returns whether a pause is due.
inline bool spend(int cost) {
    constexpr int between_pauses = 10'000;
    const int done = WEFT_CPU_WORD(work) + cost;
    WEFT_CPU_WORD(work) = done;
    return done >= between_pauses;
}

// For whoever is about to turn interrupts on.
inline void forget() {
    WEFT_CPU_WORD(work) = 0;
}

}  // namespace kernel::work
