// What the kernel asks of a CPU: to halt, and to interrupt another.
#pragma once

#include <cstdint>

#include "arch/x86/frame.hpp"
#include "arch/x86/percpu.hpp"

namespace arch {

// Turns interrupts on, sleeps until one has been handled, and turns them off again. `sti` takes
// effect one instruction late, so none can slip in before the `hlt`.
inline void halt_until_interrupt() {
    asm volatile("sti; hlt; cli" ::: "memory");
}

// Only with no lock held. entry.S says what the `nop` is for.
inline void enable_interrupts() {
    asm volatile("sti; nop" ::: "memory");
}
inline void disable_interrupts() {
    asm volatile("cli" ::: "memory");
}

// Handles the interrupts that are pending.
inline void admit_interrupts() {
    enable_interrupts();
    disable_interrupts();
}

[[noreturn]] inline void halt_forever() {
    for (;;) asm volatile("cli; hlt");
}

// Where the caller is: what a backtrace starts from.
[[gnu::always_inline]] inline Frame here() {
    Frame frame{};
    asm volatile("lea 0(%%rip), %0; mov %%rsp, %1; mov %%rbp, %2"
                 : "=a"(frame.rip), "=c"(frame.rsp), "=d"(frame.rbp));
    return frame;
}

enum class Ipi : uint8_t { reschedule, tlb_shootdown, nmi };

// Stores made before the call are visible to the target's handler.
void send_ipi(CpuIndex target, Ipi ipi);

}  // namespace arch
