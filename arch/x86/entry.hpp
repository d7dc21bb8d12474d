// The ways into the kernel, which entry.S implements.
#pragma once

#include <weft/detail/calls.hpp>

#include "arch/x86/frame.hpp"
#include "lib/hooks/abi.hpp"

extern "C" {

// 256 stubs, WEFT_STUB_SIZE bytes apart. Every gate must name an interrupt stack (IST), because
// applications run in ring 0 and use the red zone. Entered from an application, a stub moves to
// the thread's kernel stack. Entered from the kernel, or for an NMI, a double fault or a machine
// check, it stays where it is and no thread switch may follow.
extern const char interrupt_stubs[];

// What every stub calls: acknowledges the interrupt and runs the hook for it.
void dispatch_interrupt(arch::Frame& frame);

// For IA32_LSTAR. IA32_FMASK must clear IF, DF, TF and AC.
void linux_call_entry();

// Where that leads, by the call's number; the last is for all higher ones. The kernel fills it in.
// Each leaves its result in frame.rax.
extern void (*linux_call_handlers[WEFT_LINUX_CALLS + 1])(arch::Frame& frame);

// The first instruction of weft_enter_call() that runs with interrupts off.
extern const char native_gate_closed[];

// The `ret` and the `jmp` that end the two quick returns. Interrupts are on again there.
extern const char last_of_native_return[], last_of_libc_return[];
}

namespace arch {

// Whether an application is in the first instructions of weft_enter_call(). Unlike the other ways
// in, that one does not clear the trap flag.
inline bool is_entering_kernel(const Frame& frame) {
    return frame.rip >= reinterpret_cast<uintptr_t>(weft_enter_unseen) &&
           frame.rip < reinterpret_cast<uintptr_t>(native_gate_closed);
}

// That one does not even turn interrupts off, and has no way back but to its caller.
inline bool is_entering_briefly(const Frame& frame) {
    return frame.rip == reinterpret_cast<uintptr_t>(weft_enter_briefly);
}

}  // namespace arch
