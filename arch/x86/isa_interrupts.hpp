// The interrupts of the PC's old devices, which reach the boot CPU through an I/O APIC.
#pragma once

#include "arch/x86/acpi.hpp"
#include "arch/x86/vectors.hpp"

namespace arch {

// Silences the 8259 PICs.
void disable_legacy_pics();

// Makes an edge on `irq` raise `vector` on this CPU. False if it cannot be routed. Firmware gets
// polarities wrong, and a level would then interrupt without end; a missed edge is the lesser harm.
bool route_interrupt(const acpi::Platform& platform, uint8_t irq, Vector vector);

}  // namespace arch
