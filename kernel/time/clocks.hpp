// The two clocks that tell the time, as what they show at a time since boot, and the way back.
#pragma once

#include "kernel/common/prelude.hpp"

namespace kernel::clocks {

void init();

// It starts from a day, since programs subtract from it and count on Linux to have been up a while.
inline Duration monotonic_at(Instant time) {
    return {(time + weft::seconds(86'400)).ns};
}
Duration date_at(Instant time);

Instant when_monotonic_is(Duration target);
Instant when_date_is(Duration target);

}  // namespace kernel::clocks
