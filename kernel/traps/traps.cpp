// What the kernel does on a timer interrupt, on an exception, and on the way back out.
#include <csignal>

#include "arch/x86/clock.hpp"
#include "arch/x86/fpu.hpp"
#include "arch/x86/guarded_access.hpp"
#include "arch/x86/hooks.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/lifecycle/processes.hpp"
#include "kernel/lifecycle/threads.hpp"
#include "kernel/log/panic.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/process/states.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel {
namespace {

using arch::Cause;

struct Fault {
    const char* name;
    int signal;
    int code;
};

// Linux's choice, where several exceptions are raised at once.
int code_of_fpu_error(Cause cause) {
    using namespace arch::fpu_exception;
    const uint32_t raised = arch::unmasked_fpu_exceptions(cause);
    if ((raised & invalid) != 0) return FPE_FLTINV;
    if ((raised & zero_divide) != 0) return FPE_FLTDIV;
    if ((raised & overflow) != 0) return FPE_FLTOVF;
    if ((raised & (denormal | underflow)) != 0) return FPE_FLTUND;
    if ((raised & inexact) != 0) return FPE_FLTRES;
    return SI_KERNEL;
}

Fault describe(Cause cause) {
    switch (cause) {
        case Cause::divide_error: return {"division by zero", SIGFPE, FPE_INTDIV};
        case Cause::debug: return {"debug trap", SIGTRAP, TRAP_TRACE};
        case Cause::breakpoint: return {"breakpoint", SIGTRAP, SI_KERNEL};
        case Cause::invalid_opcode: return {"invalid instruction", SIGILL, ILL_ILLOPN};
        case Cause::double_fault: return {"double fault", SIGSEGV, SI_KERNEL};
        case Cause::stack_fault: return {"bad stack address", SIGBUS, SI_KERNEL};
        case Cause::protection_fault: return {"general protection fault", SIGSEGV, SI_KERNEL};
        case Cause::page_fault: return {"page fault", SIGSEGV, SEGV_MAPERR};
        case Cause::x87_error:
        case Cause::simd_error:
            return {"floating-point exception", SIGFPE, code_of_fpu_error(cause)};
        case Cause::machine_check: return {"machine check", SIGBUS, SI_KERNEL};
        default: return {"unexpected exception", SIGSEGV, SI_KERNEL};
    }
}

Access access_of(const arch::Frame& frame) {
    if ((frame.detail & arch::fault_was_fetch) != 0) return Access::execute;
    return (frame.detail & arch::fault_was_write) != 0 ? Access::write : Access::read;
}

FaultOutcome resolve_page_fault(const arch::Frame& frame, uintptr_t address) {
    const Thread& thread = current_thread();
    if (address < image::built.data.begin || image::common_part().contains(address)) {
        const bool in_image = view::shared().translate(address) != nullptr;
        return in_image ? FaultOutcome::forbidden : FaultOutcome::unmapped;
    }
    if (memory::is_nearly_gone() && !thread.process->is_first) return FaultOutcome::no_memory;
    sched::count_fault();
    const FaultOutcome outcome = thread.space->handle_fault(address, access_of(frame));
    const bool may_wait = !frame.from_kernel() && (frame.rflags & arch::flags::interrupts) != 0;
    if (outcome == FaultOutcome::resolved || !may_wait) return outcome;
    return thread.space->handle_fault_between_changes(address, access_of(frame));
}

void on_page_fault(arch::Frame& frame, uintptr_t address) {
    const FaultOutcome outcome = resolve_page_fault(frame, address);
    if (outcome == FaultOutcome::resolved) return;
    if (outcome == FaultOutcome::no_memory) return processes::crash("out of memory", SIGKILL);

    explore::move_fault_home(frame);
    Fault fault{"segmentation fault", SIGSEGV,
                outcome == FaultOutcome::forbidden ? SEGV_ACCERR : SEGV_MAPERR};
    if (outcome == FaultOutcome::past_end_of_object) fault = {"bus error", SIGBUS, BUS_ADRERR};
    if (signals::catch_fault(frame, fault.signal, fault.code, address)) return;
    constexpr uintptr_t near = 32 * base::kib;
    if (address - frame.rsp + near < 2 * near) fault.name = "stack overflow";
    const Access access = access_of(frame);
    const char* verb =
        access == Access::read ? "reading" : (access == Access::write ? "writing" : "executing");
    char cause[64];
    processes::crash(base::format(cause, "{} {} 0x{x}", fault.name, verb, address), fault.signal);
}

void on_kernel_exception(arch::Frame& frame, uintptr_t address) {
    if (!arch::in_guarded_access(frame) || frame.cause != Cause::page_fault) {
        panic_at(&frame, "{} in the kernel (vector {}, code 0x{x}, address 0x{x})",
                 {describe(frame.cause).name, frame.cause, frame.detail, address});
    }
    const FaultOutcome outcome = resolve_page_fault(frame, address);
    if (outcome != FaultOutcome::resolved) arch::fail_guarded_access(frame);
    // The call fails with bad_address, which would blame a good pointer.
    if (outcome == FaultOutcome::no_memory) current_thread().raise(Interruption::no_memory);
}

[[gnu::noinline]] void handle_interruptions(Thread& self, arch::Frame& frame) {
    processes::crash_if_out_of_memory();
    if (!self.has(Interruption::kill)) return signals::deliver(frame);
    signals::on_killed();
    threads::exit(nullptr);
}

[[gnu::always_inline]] inline void attend_to_all(Thread& self, arch::Frame& frame,
                                                 bool preemptible) {
    for (;;) {
        if (preemptible) sched::preempt_if_due();
        states::heed(self);
        if (self.interruptions.load(Order::seq_cst) == 0) return;
        handle_interruptions(self, frame);
    }
}

// Others run meanwhile, and may stop, signal or kill the thread.
[[gnu::noinline]] void await_turn(Thread& self, arch::Frame& frame) {
    explore::on_return(frame);
    for (states::heed(self); self.interruptions.load(Order::seq_cst) != 0; states::heed(self)) {
        handle_interruptions(self, frame);
        explore::on_return_again();
    }
    explore::on_leaving(frame);
}

}  // namespace
}  // namespace kernel

namespace arch::hooks {

using namespace kernel;

void on_timer() {
    const Instant time = now();
    timers::on_interrupt(time);
    if (current_task_if_any() == nullptr) return;
    sched::on_timer(time);
    if (!current_task().is_idle()) signals::enforce_time_limits(current_thread());
}

void on_exception(Frame& frame, uintptr_t address) {
    if (frame.from_kernel() || frame.cause == Cause::double_fault ||
        frame.cause == Cause::machine_check) {
        return on_kernel_exception(frame, address);
    }
    if (frame.cause == Cause::page_fault) return on_page_fault(frame, address);
    if (explore::enabled() && explore::on_trap(frame)) return;
    explore::move_fault_home(frame);
    const Fault fault = describe(frame.cause);
    if (!signals::catch_fault(frame, fault.signal, fault.code,
                              fault.code == SI_KERNEL ? 0 : frame.rip)) {
        processes::crash(fault.name, fault.signal);
    }
}

void on_return_to_app(Frame& frame) {
    Thread& self = current_thread();
    const bool was_call = frame.cause >= Cause::linux_call;
    // A thread that had interrupts off when it faulted keeps its CPU.
    const bool preemptible = was_call || (frame.rflags & flags::interrupts) != 0;
    attend_to_all(self, frame, preemptible);
    if (explore::enabled()) [[unlikely]] {
        await_turn(self, frame);
    }
    work::forget();
    if constexpr (base::checked_build) on_interrupts_on();
}

}  // namespace arch::hooks
