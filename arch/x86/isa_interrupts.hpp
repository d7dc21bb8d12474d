// The interrupts of the PC's old devices, which reach the boot CPU through an I/O APIC.
#pragma once

#include "arch/x86/acpi.hpp"

namespace arch {

// Silences the 8259 PICs.
void disable_legacy_pics();

// Makes `irq` call hooks::on_console_interrupt() on this CPU. False if it cannot be routed.
bool route_console_interrupt(const acpi::Platform& platform, uint8_t irq);

}  // namespace arch
