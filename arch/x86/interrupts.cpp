// From a vector to its hook.
#include "arch/x86/entry.hpp"
#include "arch/x86/guarded_access.hpp"
#include "arch/x86/hooks.hpp"
#include "arch/x86/lapic.hpp"
#include "arch/x86/percpu.hpp"
#include "arch/x86/smp.hpp"
#include "arch/x86/vectors.hpp"
#include "lib/base/check.hpp"

constinit void (*linux_call_handlers[WEFT_LINUX_CALLS + 1])(arch::Frame&) = {};

namespace {

// An interrupt that waited for a call to end arrives one instruction short of the application.
// With that one done, backtraces and signal handlers see nothing of the kernel.
void finish_return(arch::Frame& frame) {
    const auto* at = reinterpret_cast<const char*>(frame.rip);
    if (at == last_of_libc_return) frame.rip = frame.rcx;
    if (at != last_of_native_return) return;
    uint64_t caller = 0;
    if (!guarded_copy(&caller, reinterpret_cast<const void*>(frame.rsp), sizeof caller)) return;
    frame.rip = caller;
    frame.rsp += sizeof caller;
}

void dispatch_exception(arch::Frame& frame) {
    using namespace arch;
    if (frame.cause == Cause::protection_fault && in_guarded_access(frame)) {
        return fail_guarded_access(frame);
    }
    if (this_cpu() >= cpu_count()) abandon_start(frame);
    uintptr_t address;
    asm volatile("mov %%cr2, %0" : "=r"(address));
    hooks::on_exception(frame, address);
}

}  // namespace

void dispatch_interrupt(arch::Frame& frame) {
    using namespace arch;
    if (frame.cause == Cause::nmi) return hooks::on_nmi(frame);
    const bool were_on = !frame.from_kernel() || frame.cause >= Cause::first_interrupt;
    if (base::checked_build && were_on) hooks::on_interrupts_off();
    if (frame.cause < Cause::first_interrupt) return dispatch_exception(frame);
    finish_return(frame);
    const auto vector = static_cast<Vector>(frame.cause);
    // The local APIC has no spurious interrupt in service, so there is nothing to acknowledge.
    if (vector < Vector::console || vector == Vector::spurious) return;
    lapic::acknowledge();
    if (vector == Vector::timer) hooks::on_timer();
    if (vector == Vector::tlb_shootdown) hooks::on_tlb_shootdown();
    if (vector == Vector::console) hooks::on_console_interrupt();
    if (vector == Vector::console_backlog) hooks::on_console_backlog();
    if (vector == Vector::heartbeat) hooks::on_heartbeat();
    if (base::checked_build && frame.from_kernel()) hooks::on_interrupts_on();
}
