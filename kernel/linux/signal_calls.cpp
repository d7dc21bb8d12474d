// Sending, masking, catching and awaiting signals.
#include <csignal>

#include "kernel/lifecycle/threads.hpp"
#include "kernel/linux/open_files.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/process/family.hpp"
#include "kernel/signal/signal_file.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::linux_abi {
namespace {

using signals::Info;
using signals::Set;

Result<Set> read_set(Pointer from, size_t size) {
    return size == sizeof(Set) ? app_memory::get<Set>(from) : Status::invalid;
}

Info from_caller(int signal, int code) {
    return {.signal = signal, .code = code, .sender = static_cast<int32_t>(current_process().id)};
}

Status rt_sigaction(int signal, Pointer in, Pointer out, size_t size) {
    if (size != sizeof(Set) || signal < 1 || signal > signals::last_signal) return Status::invalid;
    if (in == 0) return put_if_wanted(out, signals::change_action(signal, nullptr));
    if (signal == SIGKILL || signal == SIGSTOP) return Status::invalid;
    const Result<signals::Action> action = app_memory::get<signals::Action>(in);
    return action ? put_if_wanted(out, signals::change_action(signal, &*action)) : action.status();
}

Status rt_sigprocmask(int how, Pointer in, Pointer out, size_t size) {
    const Set old = current_thread().signals.blocked.load(Order::relaxed);
    if (in != 0) {
        const Result<Set> set = read_set(in, size);
        WEFT_TRY(set.status());
        if (how < SIG_BLOCK || how > SIG_SETMASK) return Status::invalid;
        signals::set_mask(how == SIG_BLOCK ? old | *set
                                           : (how == SIG_UNBLOCK ? old & ~*set : *set));
    }
    return put_if_wanted(out, old);
}

uint64_t rt_sigreturn() {
    arch::Frame& frame = current_thread().context.frame();
    signals::return_from_handler(frame);
    return frame.rax;
}

Status rt_sigpending(Pointer out) {
    return app_memory::put(
        out, signals::pending() & current_thread().signals.blocked.load(Order::relaxed));
}

Status put_info(Pointer out, const Info& info) {
    WEFT_TRY(put_if_wanted(out, siginfo_t{}));
    return put_if_wanted(out, info);
}

Result<int> rt_sigtimedwait(Pointer wanted, Pointer out, Pointer timeout, size_t size) {
    const Result<Set> set = read_set(wanted, size);
    const Result<Instant> deadline = read_timeout(timeout);
    WEFT_TRY(set ? deadline.status() : set.status());
    const Result<Info> info = signals::await(*set, *deadline);
    WEFT_TRY(info.status() == Status::timed_out ? Status::try_again : info.status());
    WEFT_TRY(put_info(out, *info));
    return info->signal;
}

Status pause() {
    return wait::sleep({.what = "signal"});
}

Status rt_sigsuspend(Pointer mask, size_t size) {
    const Result<Set> set = read_set(mask, size);
    WEFT_TRY(set.status());
    signals::set_mask_for_call(*set);
    return pause();
}

Status send_to_process(ProcessId id, const Info& info) {
    const Ref<Process> process = family::find(id);
    return process ? signals::send(*process, nullptr, info) : Status::no_such_id;
}

Status send_to_thread(ProcessId process, ThreadId id, const Info& info) {
    if (id <= ThreadId::none) return Status::invalid;
    const Ref<Thread> thread = thread_table::find_living(id);
    if (!thread || (process != ProcessId::any && thread->process->id != process)) {
        return Status::no_such_id;
    }
    return signals::send(*thread->process, thread.get(), info);
}

Status kill(int target, int signal) {
    const Info info = from_caller(signal, SI_USER);
    if (target > 0) return send_to_process(ProcessId{target}, info);
    if (target == INT32_MIN) return Status::no_such_id;
    if (target == -1) return signals::send_to_group(std::nullopt, info);
    return signals::send_to_group(
        target == 0 ? family::group_of(current_process()) : ProcessId{-target}, info);
}

Status tgkill(ProcessId process, ThreadId id, int signal) {
    if (process <= ProcessId::none) return Status::invalid;
    return send_to_thread(process, id, from_caller(signal, SI_TKILL));
}

Status tkill(ThreadId id, int signal) {
    return send_to_thread(ProcessId::any, id, from_caller(signal, SI_TKILL));
}

Result<Info> read_info(Pointer from, int signal) {
    Result<Info> info = app_memory::get<Info>(from);
    info->signal = signal;
    return info;
}

Status rt_sigqueueinfo(ProcessId process, int signal, Pointer details) {
    const Result<Info> info = read_info(details, signal);
    return info ? send_to_process(process, *info) : info.status();
}

Status rt_tgsigqueueinfo(ProcessId process, ThreadId id, int signal, Pointer details) {
    const Result<Info> info = read_info(details, signal);
    return info ? send_to_thread(process, id, *info) : info.status();
}

Status sigaltstack(Pointer in, Pointer out) {
    constexpr size_t smallest = 2048;
    Thread& self = current_thread();
    const signals::AlternateStack old = signals::alternate_stack(self.context.frame().rsp);
    if (in != 0) {
        const auto stack = app_memory::get<signals::AlternateStack>(in);
        WEFT_TRY(stack.status());
        if (old.flags == SS_ONSTACK) return Status::not_permitted;
        if (stack->flags < 0 || stack->flags > SS_DISABLE) return Status::invalid;
        if (stack->flags != SS_DISABLE && stack->size < smallest) return Status::no_memory;
        self.signals.alternate_stack =
            stack->flags != SS_DISABLE ? *stack : signals::AlternateStack{};
    }
    return put_if_wanted(out, old);
}

Result<int> signalfd4(int number, Pointer wanted, size_t size, int flags) {
    using signals::SignalFile;
    const Result<Set> set = read_set(wanted, size);
    WEFT_TRY((flags & ~creation_flags) == 0 ? set.status() : Status::invalid);
    if (number == -1) return add_file(make_file<SignalFile>(O_RDWR | flags, *set), flags);
    return with_kind<SignalFile>(number, Status::invalid, [&](SignalFile& file) {
        file.set_wanted(*set);
        return Result(number);
    });
}

Result<int> signalfd(int number, Pointer wanted, size_t size) {
    return signalfd4(number, wanted, size, 0);
}

constexpr Call calls[] = {
    call<rt_sigaction>(SYS_rt_sigaction),
    call<rt_sigprocmask>(SYS_rt_sigprocmask),
    call<rt_sigreturn>(SYS_rt_sigreturn, Restart::none),
    call<rt_sigpending>(SYS_rt_sigpending),
    call<rt_sigtimedwait>(SYS_rt_sigtimedwait, Restart::unless_handled),
    call<pause>(SYS_pause, Restart::unless_handled),
    call<rt_sigsuspend>(SYS_rt_sigsuspend, Restart::unless_handled),
    call<kill>(SYS_kill),
    call<tgkill>(SYS_tgkill),
    call<tkill>(SYS_tkill),
    call<rt_sigqueueinfo>(SYS_rt_sigqueueinfo),
    call<rt_tgsigqueueinfo>(SYS_rt_tgsigqueueinfo),
    call<sigaltstack>(SYS_sigaltstack),
    call<signalfd>(SYS_signalfd),
    call<signalfd4>(SYS_signalfd4),
};

}  // namespace

std::span<const Call> signal_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
