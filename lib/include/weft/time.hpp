// The monotonic clock, and sleeping.
#pragma once

#include <weft/detail/calls.hpp>
#include <weft/duration.hpp>

namespace weft {

// It does not enter the kernel.
inline Instant now() {
    return {weft_read_clock()};
}

// Each blocks the caller alone, and returns at once if the time has passed.
inline void sleep_until(Instant deadline) {
    detail::enter(calls::sleep_until, deadline);
}
inline void sleep_for(Duration span) {
    sleep_until(now() + span);
}
inline void sleep_ticks(int64_t ticks) {
    sleep_for(tick * ticks);
}

}  // namespace weft
