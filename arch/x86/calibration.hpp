// Finding out how fast the time-stamp counter and the local APIC's timer run.
#pragma once

#include "arch/x86/acpi.hpp"
#include "arch/x86/calibration_rules.hpp"

namespace arch {

using ClockRates = calibration::Rates;

// Under QEMU's -icount both count virtual nanoseconds, and measuring would only add jitter.
// `slowdown` of those make one of ours.
constexpr ClockRates virtual_rates(uint64_t slowdown) {
    return {slowdown * 1'000'000'000, slowdown * 1'000'000'000, "virtual time",
            calibration::Verdict::sound};
}

// The firmware leaves it ticking, and an emulator has to stop for each tick of a skipped sleep.
void stop_pit();

// The rates may be used only if their verdict is `sound`.
ClockRates calibrate(const acpi::Platform& platform);

}  // namespace arch
