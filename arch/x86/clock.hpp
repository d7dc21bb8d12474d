// The monotonic clock, the date, and each CPU's one-shot timer.
#pragma once

#include <weft/detail/calls.hpp>
#include <weft/duration.hpp>

#include "arch/x86/calibration.hpp"

namespace arch {

enum class TscAgreement : uint8_t {
    agree,
    made_to_agree,  // Through TSC_ADJUST.
    differ,         // Each reading is corrected, and passes through one shared word.
};

// Once, on the boot CPU. The clock starts from zero.
void init_clock(const ClockRates& rates);
// On each further CPU. `skew` is what its TSC lacks to the boot CPU's.
void init_timer(TscAgreement with_boot_cpu, int64_t skew);
const ClockRates& clock_rates();
TscAgreement tsc_agreement();  // The worst of any CPU.
// Sets the clock back to zero, while nothing depends on it yet.
void reset_clock();

// Sets it forward, on a machine with one CPU. The TSC does not follow.
void skip_clock(weft::Duration span);

// Spins until `is_over()`, while the clock and the timer stand still. For a machine with one CPU
// and no TSC-deadline timer. The TSC goes on.
void wait_outside_time(bool (*is_over)());

// Never goes backwards, whichever CPUs read it. Applications call it too, with interrupts on.
weft::Instant now();

// The time since 1970 by the RTC, or zero if there is none.
weft::Duration read_date();

// Asks for hooks::on_timer() on this CPU at `deadline`, in place of any earlier request. It comes
// at once if the deadline has passed, and may come early.
void set_timer(weft::Instant deadline);
// Withdraws that request, unless the interrupt has been raised.
void stop_timer();
// Whether that interrupt has been raised, and waits only for interrupts to come on.
bool timer_has_fired();

// Asks for hooks::on_heartbeat() on this CPU twice a second, from a clock that the timers do not
// depend on. False if there is none. Each beat must be acknowledged there, or it is the last.
bool start_heartbeat(const acpi::Platform& platform);
void acknowledge_heartbeat();

}  // namespace arch
