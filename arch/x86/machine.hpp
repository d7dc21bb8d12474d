// Facts about the machine as a whole, and its power switch.
#pragma once

#include <optional>

#include "arch/x86/acpi.hpp"

namespace arch {

// Filled in once during start-up.
inline constinit acpi::Platform platform;

bool is_virtual_machine();

// Whether this is QEMU translating instructions, where `pause` costs as much as a hundred others.
bool is_software_emulated();

// From the CPU's generator if it has one, and else only the TSC.
uint64_t hardware_random();

// Through ACPI. It returns if the machine cannot do that.
void power_off();

}  // namespace arch
