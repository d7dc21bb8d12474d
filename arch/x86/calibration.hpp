// Finding out how fast the time-stamp counter and the local APIC's timer run.
#pragma once

#include "arch/x86/acpi.hpp"
#include "arch/x86/calibration_rules.hpp"

namespace arch {

using ClockRates = calibration::Rates;

// Under QEMU's -icount both count virtual nanoseconds, and measuring would only add jitter.
inline constexpr ClockRates virtual_rates{1'000'000'000, 1'000'000'000, "virtual time",
                                          calibration::Verdict::sound};

// The rates may be used only if their verdict is `sound`.
ClockRates calibrate(const acpi::Platform& platform);

}  // namespace arch
