// Finding out how fast the time-stamp counter and the local APIC's timer run.
#pragma once

#include "arch/x86/acpi.hpp"

namespace arch {

struct ClockRates {
    uint64_t tsc_hz = 0;  // 0 if the machine has nothing to measure against.
    uint64_t lapic_hz = 0;
    const char* source = "";
};

// Under QEMU's -icount both count virtual nanoseconds, and measuring would only add jitter.
inline constexpr ClockRates virtual_rates{1'000'000'000, 1'000'000'000, "virtual time"};

ClockRates calibrate(const acpi::Platform& platform);

}  // namespace arch
