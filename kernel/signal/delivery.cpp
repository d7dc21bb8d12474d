// Acting on a signal. A handler's stack frame is laid out as Linux's, since libgcc unwinds through
// it and programs read it.
#include <csignal>

#include "arch/x86/context.hpp"
#include "kernel/common/options.hpp"
#include "kernel/process/ending.hpp"
#include "kernel/process/hooks.hpp"
#include "kernel/process/states.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/signal/hooks.hpp"
#include "kernel/signal/pending.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::signals {
namespace {

using arch::Frame;

struct UserContext {
    uint64_t flags;
    uintptr_t link;
    AlternateStack stack;
    mcontext_t machine;
    Set mask;
};

struct HandlerFrame {
    uintptr_t return_address;
    UserContext context;
    Info info;
    char rest_of_info[sizeof(siginfo_t) - sizeof(Info)];
};

// In the order of mcontext_t.
constexpr uint64_t Frame::*saved_registers[] = {
    &Frame::r8,  &Frame::r9,  &Frame::r10, &Frame::r11, &Frame::r12, &Frame::r13,
    &Frame::r14, &Frame::r15, &Frame::rdi, &Frame::rsi, &Frame::rbp, &Frame::rbx,
    &Frame::rdx, &Frame::rax, &Frame::rcx, &Frame::rsp, &Frame::rip, &Frame::rflags};

constexpr size_t red_zone = 128;
constexpr size_t syscall_instruction_size = 2;

bool is_app_address(uintptr_t address) {
    return address < arch::lower_half_end;
}

void finish_interrupted_call(Frame& frame, const Action* handler) {
    Thread& self = current_thread();
    const Restart restart = std::exchange(self.signals.restart, Restart::none);
    if (handler != nullptr) self.linux_state.resumed_deadline = {};
    if (restart == Restart::none) return;
    if (handler == nullptr || restart == Restart::always ||
        (restart == Restart::if_asked && (handler->flags & SA_RESTART) != 0)) {
        frame.rax = frame.detail;
        frame.rip -= syscall_instruction_size;
    }
}

Status enter_handler(Frame& frame, const Action& action, const Info& info) {
    Thread& self = current_thread();
    ThreadState& state = self.signals;
    const Set blocked = state.blocked.load(Order::relaxed);
    HandlerFrame saved{.return_address = action.restorer, .info = info};
    saved.context.stack = alternate_stack(frame.rsp);
    saved.context.mask =
        std::exchange(state.restores_mask, false) ? state.mask_to_restore : blocked;
    saved.context.machine.gregs[REG_ERR] = static_cast<greg_t>(frame.detail);
    saved.context.machine.gregs[REG_TRAPNO] = static_cast<greg_t>(frame.cause);
    arch::widen_frame(frame);
    for (size_t i = 0; i < std::size(saved_registers); ++i) {
        saved.context.machine.gregs[i] = static_cast<greg_t>(frame.*saved_registers[i]);
    }

    const bool switches = (action.flags & SA_ONSTACK) != 0 && saved.context.stack.flags == 0;
    const uintptr_t top =
        switches ? state.alternate_stack.base + state.alternate_stack.size : frame.rsp - red_zone;
    const uintptr_t fpu_at =
        base::align_down(top - arch::fpu_area_size(), arch::fpu_area_alignment);
    const uintptr_t saved_at = base::align_down(fpu_at - sizeof saved, 16) - 8;
    if (switches || saved.context.stack.flags == SS_ONSTACK) {
        if (saved_at < state.alternate_stack.base) return Status::bad_address;
    }
    saved.context.machine.fpregs = reinterpret_cast<fpregset_t>(fpu_at);
    arch::store_all_fpu(self.context.fpu.area);
    WEFT_TRY(app_memory::write(fpu_at, self.context.fpu.area, arch::fpu_area_size()));
    WEFT_TRY(app_memory::put(saved_at, saved));
    if (!is_app_address(action.handler)) return Status::bad_address;

    if (options.seed) hooks::on_handler();
    arch::reset_fpu();
    arch::clear_frame(frame);
    arch::aim_frame(frame, action.handler, saved_at, info.signal,
                    saved_at + offsetof(HandlerFrame, info));
    frame.rdx = saved_at + offsetof(HandlerFrame, context);
    set_mask(blocked | action.mask | ((action.flags & SA_NODEFER) != 0 ? 0 : set_of(info.signal)));
    if ((pending() & ~state.blocked.load(Order::relaxed)) != 0) self.raise(Interruption::signal);
    return Status::ok;
}

Action claim_action(Process& process, int signal) WEFT_REQUIRES(process.lock) {
    Action& slot = process.signals.actions[signal - 1];
    const Action action = slot;
    if ((action.flags & SA_RESETHAND) != 0 && !is_ignored(action, signal)) slot.handler = 0;
    return action;
}

void die_of(int signal, const char* cause) {
    if (cause != nullptr) return processes::crash(cause, signal);
    processes::kill(current_process(), {.signal = static_cast<uint8_t>(signal)});
}

// The signals for which Linux would dump core.
const char* crash_name(int signal) {
    switch (signal) {
        case SIGABRT: return "abort";
        case SIGBUS: return "SIGBUS";
        case SIGFPE: return "SIGFPE";
        case SIGILL: return "SIGILL";
        case SIGQUIT: return "SIGQUIT";
        case SIGSEGV: return "SIGSEGV";
        case SIGTRAP: return "SIGTRAP";
        default: return nullptr;
    }
}

}  // namespace

void deliver(Frame& frame) {
    Thread& self = current_thread();
    Process& process = *self.process;
    self.clear(Interruption::signal);
    while (wait::while_stopped() == Status::ok) {
        sched::pace(3000);  // Signals may be queued by the thousand.
        process.lock.lock();
        if (process.is_stopped()) {  // Since the loop's test, or the sweep has yet to get here.
            process.lock.unlock();
            states::heed(self);
            continue;
        }
        // The application must not be seen to run again before its continue is reported.
        const bool is_unsettled = process.unreported != 0;
        const std::optional<Info> info = take(process, ~self.signals.blocked.load(Order::relaxed));
        const Action action = info ? claim_action(process, info->signal) : Action{};
        const bool stops = info && action.handler == 0 && (set_of(info->signal) & stopping) != 0;
        if (stops) states::stop(process, info->signal);
        process.lock.unlock();
        if (stops || is_unsettled) states::settle(process);

        if (!info) break;
        if (stops || is_ignored(action, info->signal)) continue;
        if (action.handler == 0) return die_of(info->signal, crash_name(info->signal));
        finish_interrupted_call(frame, &action);
        if (enter_handler(frame, action, *info) == Status::ok) return;
        return die_of(SIGSEGV, "no stack for a signal handler");
    }
    finish_interrupted_call(frame, nullptr);
    if (std::exchange(self.signals.restores_mask, false)) set_mask(self.signals.mask_to_restore);
}

void on_killed() {
    if (const char* cause = crash_name(current_thread().signals.fatal)) hooks::on_crash(cause);
}

bool catch_fault(Frame& frame, int signal, int code, uintptr_t address) {
    Process& process = current_process();
    process.lock.lock();
    const Action action = claim_action(process, signal);
    process.lock.unlock();
    if (action.handler == 0 || is_ignored(action, signal) ||
        (current_thread().signals.blocked.load(Order::relaxed) & set_of(signal)) != 0) {
        return false;
    }
    const Info info{.signal = signal,
                    .code = code,
                    .sender = static_cast<int32_t>(address),
                    .overrun = static_cast<int32_t>(address >> 32)};
    return enter_handler(frame, action, info) == Status::ok;
}

void return_from_handler(Frame& frame) {
    std::byte* fpu_area = current_thread().context.fpu.area;
    const Result<UserContext> context = app_memory::get<UserContext>(frame.rsp);
    const mcontext_t& machine = context->machine;
    if (!context || !is_app_address(machine.gregs[REG_RIP]) ||
        !is_app_address(machine.gregs[REG_RSP]) ||
        app_memory::read(fpu_area, app_memory::address(machine.fpregs), arch::fpu_area_size()) !=
            Status::ok) {
        return die_of(SIGSEGV, "damaged signal frame");
    }
    arch::load_all_fpu(fpu_area);
    arch::widen_frame(frame);
    for (size_t i = 0; i < std::size(saved_registers); ++i) {
        frame.*saved_registers[i] = machine.gregs[i];
    }
    frame.rflags &= arch::flags::arithmetic | arch::flags::direction;
    frame.rflags |= arch::flags::interrupts | arch::flags::always_set;
    set_mask(context->mask);
}

AlternateStack alternate_stack(uintptr_t at) {
    AlternateStack stack = current_thread().signals.alternate_stack;
    stack.flags =
        stack.size == 0 ? SS_DISABLE : (at - stack.base - 1 < stack.size ? SS_ONSTACK : 0);
    return stack;
}

}  // namespace kernel::signals
