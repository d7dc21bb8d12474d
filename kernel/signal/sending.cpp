// Making signals pending, and choosing the thread that notices.
#include <csignal>

#include "kernel/process/family.hpp"
#include "kernel/process/lifecycle.hpp"
#include "kernel/signal/process_timers.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::signals {
namespace {

constexpr int first_realtime = 32;
constexpr Set unblockable = set_of(SIGKILL) | set_of(SIGSTOP);
constexpr Set stopping = set_of(SIGSTOP) | set_of(SIGTSTP) | set_of(SIGTTIN) | set_of(SIGTTOU);
constexpr Set harmless = set_of(SIGCHLD) | set_of(SIGCONT) | set_of(SIGURG) | set_of(SIGWINCH);

uintptr_t ignore() {
    return reinterpret_cast<uintptr_t>(SIG_IGN);
}

template <class Match>
Pending::Queued* find(Pending& pending, Match match) {
    for (Pending::Queued& queued : pending.queue) {
        if (match(queued.info)) return &queued;
    }
    return nullptr;
}

Pending::Queued* find_signal(Pending& pending, int signal) {
    return find(pending, [&](const Info& info) { return info.signal == signal; });
}

void unqueue(Pending& pending, Pending::Queued& queued) {
    pending.queue.remove(queued);
    --pending.length;
    heap::destroy(&queued);
}

void discard(Pending& pending, Set signals) {
    if ((pending.set.load(Order::relaxed) & signals) == 0) return;
    pending.set.fetch_and(~signals, Order::relaxed);
    while (auto* queued =
               find(pending, [&](const Info& i) { return (set_of(i.signal) & signals) != 0; })) {
        unqueue(pending, *queued);
    }
}

void discard_everywhere(Process& process, Set signals) WEFT_REQUIRES(process.lock) {
    discard(process.signals.pending, signals);
    for (Membership& member : process.threads) discard(thread_of(member).signals.pending, signals);
}

Status enqueue(Pending& pending, const Info& info) {
    if (info.code == SI_TIMER) {
        auto* last = find(
            pending, [&](const Info& i) { return i.code == SI_TIMER && i.sender == info.sender; });
        if (last != nullptr) {
            last->info.overrun = static_cast<int32_t>(
                std::min<int64_t>(last->info.overrun + 1L + info.overrun, INT32_MAX));
            return Status::ok;
        }
    } else if (info.signal < first_realtime &&
               (pending.set.load(Order::relaxed) & set_of(info.signal)) != 0) {
        return Status::ok;
    }
    auto* queued = pending.length < longest_queue ? heap::make<Pending::Queued>() : nullptr;
    if (queued != nullptr) {
        queued->info = info;
        pending.queue.push_back(*queued);
        ++pending.length;
    } else if (info.signal >= first_realtime && info.code != SI_USER) {
        return Status::try_again;
    }
    // A sender writes this and then reads masks; set_mask() does the opposite.
    pending.set.fetch_or(set_of(info.signal), Order::seq_cst);
    return Status::ok;
}

std::optional<Info> dequeue(Pending& pending, Set wanted) {
    const Set ready = pending.set.load(Order::relaxed) & wanted;
    if (ready == 0) return std::nullopt;
    Info info{.signal = __builtin_ctzl(ready) + 1};
    if (Pending::Queued* queued = find_signal(pending, info.signal)) {
        info = queued->info;
        unqueue(pending, *queued);
    }
    if (find_signal(pending, info.signal) == nullptr) {
        pending.set.fetch_and(~set_of(info.signal), Order::relaxed);
    }
    return info;
}

Set accepted_by(const Thread& thread) {
    return ~thread.signals.blocked.load(Order::seq_cst) | thread.signals.awaited;
}

// Makes some thread notice each of the process's pending `signals`, if any will have it.
void assign(Process& process, Set signals) WEFT_REQUIRES(process.lock) {
    signals &= process.signals.pending.set.load(Order::relaxed);
    for (Membership* member = process.threads.first(); member != nullptr && signals != 0;
         member = process.threads.next(*member)) {
        Thread& thread = thread_of(*member);
        const Set taken = signals & accepted_by(thread);
        if (taken == 0 || member->ended.load(Order::relaxed)) continue;
        wait::interrupt(thread, Interruption::signal);
        signals &= ~taken;
    }
}

Status send_locked(Process& process, Thread* thread, const Info& info) WEFT_REQUIRES(process.lock) {
    const Set signal = set_of(info.signal);
    if (process.ending.load(Order::relaxed)) return Status::ok;
    if (thread != nullptr && thread->signals.has_left) return Status::ok;
    if (info.signal == SIGCONT) {
        discard_everywhere(process, stopping);
        process.signals.stop_is_due = false;
    }
    if ((signal & stopping) != 0) discard_everywhere(process, set_of(SIGCONT));
    // One that is blocked may no longer be ignored by the time it is unblocked.
    const Thread* judge = thread;
    if (judge == nullptr && !process.threads.empty()) judge = &thread_of(*process.threads.first());
    if (is_ignored(process.signals.actions[info.signal - 1], info.signal) && judge != nullptr &&
        (judge->signals.blocked.load(Order::relaxed) & signal) == 0) {
        return Status::ok;
    }
    WEFT_TRY(enqueue(thread != nullptr ? thread->signals.pending : process.signals.pending, info));
    if (thread == nullptr) {
        assign(process, signal);
    } else if ((accepted_by(*thread) & signal) != 0) {
        wait::interrupt(*thread, Interruption::signal);
    }
    return Status::ok;
}

void notice(Thread& self) {
    self.interruptions.fetch_or(static_cast<uint8_t>(Interruption::signal), Order::relaxed);
}

}  // namespace

bool is_ignored(const Action& action, int signal) {
    return action.handler == ignore() || (action.handler == 0 && (set_of(signal) & harmless) != 0);
}

Status send(Process& process, Thread* thread, const Info& info) {
    if (info.signal < 0 || info.signal > last_signal) return Status::invalid;
    if (info.signal == SIGKILL) processes::kill(process, {.signal = SIGKILL});
    if (info.signal == SIGKILL || info.signal == 0) return Status::ok;
    const Guard guard(process.lock);
    const Status status = send_locked(process, thread, info);
    if (info.signal == SIGCONT && process.signals.stopped.exchange(false, Order::relaxed)) {
        wait::wake({&process.signals.stopped});
    }
    return status;
}

void on_broken_pipe() {
    Process& process = current_process();
    if (process.app->kind == App::Kind::native) return;  // It sees the error instead.
    (void)send(process, &current_thread(),
               {.signal = SIGPIPE, .sender = static_cast<int32_t>(process.id)});
}

Info child_info(ProcessId child, ExitStatus status, int change) {
    Info info{.signal = SIGCHLD,
              .code = CLD_EXITED,
              .sender = static_cast<int32_t>(child),
              .value = status.code};
    if (status.signal != 0) info.code = CLD_KILLED;
    if (change != 0) info.code = change == SIGCONT ? CLD_CONTINUED : CLD_STOPPED;
    if (info.code != CLD_EXITED) info.value = change != 0 ? change : status.signal;
    return info;
}

void on_child_news(Process& parent, ProcessId child, ExitStatus status, int change) {
    const Guard guard(parent.lock);
    if (change != 0 && (parent.signals.actions[SIGCHLD - 1].flags & SA_NOCLDSTOP) != 0) return;
    (void)send_locked(parent, nullptr, child_info(child, status, change));
}

bool discards_children(Process& parent) {
    const Guard guard(parent.lock);
    const Action& action = parent.signals.actions[SIGCHLD - 1];
    return action.handler == ignore() || (action.flags & SA_NOCLDWAIT) != 0;
}

void set_mask(Set blocked) {
    Thread& self = current_thread();
    Process& process = *self.process;
    blocked &= ~unblockable;
    const Set newly_blocked = blocked & ~self.signals.blocked.exchange(blocked, Order::seq_cst);
    const Set shared = process.signals.pending.set.load(Order::seq_cst);
    if (((shared | self.signals.pending.set.load(Order::seq_cst)) & ~blocked) != 0) notice(self);
    if ((shared & newly_blocked) == 0) return;
    const Guard guard(process.lock);
    assign(process, newly_blocked);  // This thread may have been the one chosen.
}

void set_mask_for_call(Set blocked) {
    ThreadState& state = current_thread().signals;
    state.mask_to_restore = state.blocked.load(Order::relaxed);
    state.restores_mask = true;
    set_mask(blocked);
}

Set pending() {
    return current_thread().signals.pending.set.load(Order::relaxed) |
           current_process().signals.pending.set.load(Order::relaxed);
}

Action change_action(int signal, const Action* action) {
    Process& process = current_process();
    const Guard guard(process.lock);
    Action& slot = process.signals.actions[signal - 1];
    if (action == nullptr) return slot;
    if (is_ignored(*action, signal)) discard_everywhere(process, set_of(signal));
    return std::exchange(
        slot, {action->handler, action->flags, action->restorer, action->mask & ~unblockable});
}

std::optional<Info> take(Process& process, Set wanted) {
    std::optional<Info> info = dequeue(current_thread().signals.pending, wanted);
    if (!info) info = dequeue(process.signals.pending, wanted);
    if (info && info->code == SI_TIMER) note_overrun(process, info->sender, info->overrun);
    return info;
}

Result<Info> await(Set wanted, Instant deadline) {
    Thread& self = current_thread();
    Process& process = *self.process;
    wanted &= ~unblockable;
    for (Status status = Status::ok;;
         status = wait::sleep({.what = "signal", .deadline = deadline})) {
        const Guard guard(process.lock);
        const std::optional<Info> info = take(process, wanted);
        if (!info && status == Status::ok) {
            self.signals.awaited = wanted;
            continue;
        }
        self.signals.awaited = 0;
        assign(process, wanted);
        return info ? Result(*info) : Result<Info>(status);
    }
}

void inherit(Thread& thread, const Thread& creator) {
    thread.signals.blocked.store(creator.signals.blocked.load(Order::relaxed), Order::relaxed);
}

void inherit(Process& child, Process& parent, Thread& first) {
    first.signals.alternate_stack = current_thread().signals.alternate_stack;
    const Guard guard(parent.lock);
    std::copy_n(parent.signals.actions, last_signal, child.signals.actions);
}

void on_thread_start(Process& process, Thread& thread) {
    if ((process.signals.pending.set.load(Order::relaxed) & accepted_by(thread)) != 0 ||
        process.signals.stopped.load(Order::relaxed)) {
        notice(thread);
    }
}

void on_exec(Process& process) {
    delete_timers(process, true);
    current_thread().signals.alternate_stack = {};
    const Guard guard(process.lock);
    for (Action& action : process.signals.actions) {
        action = {.handler = action.handler == ignore() ? ignore() : 0};
    }
}

void on_thread_exit(Thread& thread) {
    Process& process = *thread.process;
    const Guard guard(process.lock);
    thread.signals.has_left = true;
    thread.signals.blocked.store(~Set{0}, Order::relaxed);
    discard(thread.signals.pending, ~Set{0});
    if (!process.ending.load(Order::relaxed)) assign(process, ~Set{0});
}

void on_process_end(Process& process) {
    delete_timers(process, false);
    const Guard guard(process.lock);
    discard(process.signals.pending, ~Set{0});
}

}  // namespace kernel::signals
