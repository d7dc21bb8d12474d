// The monotonic clock, the date, and each CPU's one-shot timer.
#pragma once

#include <weft/detail/calls.hpp>
#include <weft/duration.hpp>

namespace arch {

// Never goes backwards, whichever CPUs read it. Applications call it too, with interrupts on.
inline weft::Instant now() {
    return {weft_read_clock()};
}

// The time from 1970 to the monotonic clock's zero, from the RTC.
weft::Duration boot_date();

// Asks for hooks::on_timer() on this CPU at `deadline`, in place of any earlier request. It comes
// at once if the deadline has passed, and may come early.
void set_timer(weft::Instant deadline);

}  // namespace arch
