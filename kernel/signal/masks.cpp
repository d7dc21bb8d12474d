// What threads and processes do about signals: masks, actions and sigwait, from birth to death.
#include "kernel/sched/preemption.hpp"
#include "kernel/signal/pending.hpp"
#include "kernel/signal/process_timers.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/signal/takers.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::signals {
namespace {

// After a change to what the running thread blocks or awaits.
[[gnu::always_inline]] inline void follow_mask(Process& process, Thread& self)
    WEFT_REQUIRES(process.lock) {
    const Set before = remove_taker(process, self);
    add_taker(process, self);
    const Set now = self.signals.accepted;
    const Set shared = process.signals.pending.set.load(Order::relaxed);
    if (((shared | self.signals.pending.set.load(Order::relaxed)) & now & ~before) != 0) {
        self.raise(Interruption::signal);
    }
    // This thread may have been the one chosen.
    if ((shared & before & ~now) != 0) offer(process, before & ~now);
}

// For a thread that exits. `shared` are those of the process's that it would have accepted.
WEFT_DETOUR void pass_on_pending(Process& process, Thread& thread, Set shared)
    WEFT_REQUIRES(process.lock) {
    offer(process, shared);
    while (thread.signals.pending.set.load(Order::relaxed) != 0) {
        discard_one(process, thread.signals.pending, ~Set{0});
        sched::pace(cost_of_a_discard, process.lock);
    }
}

}  // namespace

[[gnu::always_inline]] void set_mask(Set blocked) {
    Thread& self = current_thread();
    blocked &= ~unblockable;
    if (blocked == self.signals.blocked.load(Order::relaxed)) return;
    Process& process = *self.process;
    const Guard guard(process.lock);
    self.signals.blocked.store(blocked, Order::relaxed);
    follow_mask(process, self);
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
    Action old;
    {
        const Guard guard(process.lock);
        Action& slot = process.signals.actions[signal - 1];
        if (action == nullptr) return slot;
        old = std::exchange(
            slot, {action->handler, action->flags, action->restorer, action->mask & ~unblockable});
        while (is_ignored(slot, signal) && discard_one(process, set_of(signal))) {
            sched::pace(cost_of_a_discard, process.lock);
        }
    }
    if (!is_ignored(*action, signal)) wake_ignored_timers(process, signal);
    return old;
}

Result<Info> await(Set wanted, Instant deadline) {
    Thread& self = current_thread();
    Process& process = *self.process;
    wanted &= ~unblockable;
    for (Status status = Status::ok;;
         status = wait::sleep({.what = "signal", .deadline = deadline})) {
        const Guard guard(process.lock);
        const std::optional<Info> info = take(process, wanted);
        const bool waits = !info && status == Status::ok;
        self.signals.awaited = waits ? wanted : 0;
        follow_mask(process, self);
        if (!waits) return info ? Result(*info) : Result<Info>(status);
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

[[gnu::always_inline]] void on_thread_start(Process& process, Thread& thread) {
    add_taker(process, thread);
    const Set shared = process.signals.pending.set.load(Order::relaxed);
    if ((shared & thread.signals.accepted) != 0) [[unlikely]] {
        thread.raise(Interruption::signal);
    }
}

void on_exec(Process& process) {
    delete_timers(process, true);
    current_thread().signals.alternate_stack = {};
    const auto ignore = reinterpret_cast<uintptr_t>(SIG_IGN);
    const Guard guard(process.lock);
    for (Action& action : process.signals.actions) {
        action = {.handler = action.handler == ignore ? ignore : 0};
    }
    discard_timer_signals(process);
}

[[gnu::always_inline]] void on_thread_exit(Process& process, Thread& thread) {
    thread.signals.blocked.store(~Set{0}, Order::relaxed);
    thread.signals.has_left = true;
    const Set accepted = remove_taker(process, thread);
    const Set shared = process.signals.pending.set.load(Order::relaxed) & accepted;
    if ((shared | thread.signals.pending.set.load(Order::relaxed)) != 0) [[unlikely]] {
        pass_on_pending(process, thread, shared);
    }
}

void on_process_end(Process& process) {
    delete_timers(process, false);
    process.signals.watch.cancel();
    process.signals.watchers.dismiss_all();  // Its epoll sets may live on in a child.
    const Guard guard(process.lock);
    while (discard_one(process, process.signals.pending, ~Set{0})) {
        sched::pace(cost_of_a_discard, process.lock);
    }
}

}  // namespace kernel::signals
