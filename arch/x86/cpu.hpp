// What the kernel asks of a CPU: to halt, and to interrupt another.
#pragma once

#include <cstdint>

#include "arch/x86/frame.hpp"
#include "arch/x86/hooks.hpp"
#include "arch/x86/percpu.hpp"
#include "lib/base/check.hpp"

namespace arch {

// Turns interrupts on, sleeps until one has been handled, and turns them off again. `sti` takes
// effect one instruction late, so none can slip in before the `hlt`.
inline void halt_until_interrupt() {
    if constexpr (base::checked_build) hooks::on_interrupts_on();
    asm volatile("sti; hlt; cli" ::: "memory");
    if constexpr (base::checked_build) hooks::on_interrupts_off();
}

// Only with no lock held. entry.S says what the `nop` is for.
inline void enable_interrupts() {
    if constexpr (base::checked_build) hooks::on_interrupts_on();
    asm volatile("sti; nop" ::: "memory");
}
inline void disable_interrupts() {
    asm volatile("cli" ::: "memory");
    if constexpr (base::checked_build) hooks::on_interrupts_off();
}

// Handles the interrupts that are pending.
inline void admit_interrupts() {
    enable_interrupts();
    disable_interrupts();
}

// The present stretch with interrupts off is one that docs/scheduling.md names as having no bound.
inline void excuse_stretch() {
    if constexpr (base::checked_build) hooks::on_stretch_excused();
}

[[noreturn]] inline void halt_forever() {
    for (;;) asm volatile("cli; hlt");
}

// Runs `count` instructions, which is even.
inline void run_instructions(int64_t count) {
    asm volatile("1: sub $2, %0; jg 1b" : "+r"(count)::"cc");
}

// Where the caller is: what a backtrace starts from.
[[gnu::always_inline]] inline Frame here() {
    Frame frame{};
    asm volatile("lea 0(%%rip), %0; mov %%rsp, %1; mov %%rbp, %2"
                 : "=a"(frame.rip), "=c"(frame.rsp), "=d"(frame.rbp));
    return frame;
}

enum class Ipi : uint8_t { reschedule, tlb_shootdown, heartbeat, console_backlog, nmi };

// Stores made before the call are visible to the target's handler.
void send_ipi(CpuIndex target, Ipi ipi);

}  // namespace arch
