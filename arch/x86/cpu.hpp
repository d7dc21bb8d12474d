// What the kernel asks of a CPU: to halt, and to interrupt another.
#pragma once

#include <cstdint>

#include "arch/x86/percpu.hpp"

namespace arch {

// Turns interrupts on, sleeps until one has been handled, and turns them off again. `sti` takes
// effect one instruction late, so none can slip in before the `hlt`.
inline void halt_until_interrupt() {
    asm volatile("sti; hlt; cli" ::: "memory");
}

// Handles the interrupts that are pending.
inline void admit_interrupts() {
    asm volatile("sti; nop; cli" ::: "memory");
}

[[noreturn]] inline void halt_forever() {
    for (;;) asm volatile("cli; hlt");
}

enum class Ipi : uint8_t { reschedule, tlb_shootdown, nmi };

// Stores made before the call are visible to the target's handler.
void send_ipi(CpuIndex target, Ipi ipi);

}  // namespace arch
