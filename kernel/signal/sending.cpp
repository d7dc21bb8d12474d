// What a signal does at the moment that it is sent.
#include "kernel/files/hooks.hpp"
#include "kernel/process/family.hpp"
#include "kernel/process/hooks.hpp"
#include "kernel/process/states.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/signal/pending.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/signal/takers.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::signals {
namespace {

bool is_valid(int signal) {
    return signal >= 0 && signal <= last_signal;
}

// Stop signals and SIGCONT discard each other.
Set opposites_of(int signal) {
    if (signal == SIGCONT) return stopping;
    return signal != 0 && (set_of(signal) & stopping) != 0 ? set_of(SIGCONT) : 0;
}

// Stops or ends the process, if that is what `taker` would do with the signal. Returns whether so.
bool act_for(Process& process, Thread& taker, int signal, const Origin& origin)
    WEFT_REQUIRES(process.lock) {
    const Set set = set_of(signal);
    if (process.signals.actions[signal - 1].handler != 0) return false;
    if ((set & (harmless | taker.signals.awaited)) != 0 || process.is_stopped()) return false;
    if ((set & stopping) == 0) {
        taker.signals.fatal = signal;
        states::end(process, {.signal = static_cast<uint8_t>(signal)}, origin.haste);
        return true;
    }
    // An interrupt cannot see a stop through, so it leaves that to the taker.
    if (origin.timer == nullptr) states::stop(process, signal);
    return origin.timer == nullptr;
}

// What came while it was stopped takes effect now, the lowest first.
void resume(Process& process, const Origin& origin) WEFT_REQUIRES(process.lock) {
    states::resume(process);
    for (Set rest = process.signals.pending.set.load(Order::relaxed); rest != 0; rest &= rest - 1) {
        Thread* taker = choose_taker(process, lowest_of(rest), ThreadId::none);
        if (taker != nullptr && act_for(process, *taker, lowest_of(rest), origin)) return;
    }
}

// One that is blocked may no longer be ignored by the time it is unblocked.
bool is_dropped(Process& process, const Thread* thread, int signal) WEFT_REQUIRES(process.lock) {
    if (thread == nullptr && !process.threads.empty()) {
        thread = &thread_of(*process.threads.first());
    }
    return is_ignored(process.signals.actions[signal - 1], signal) && thread != nullptr &&
           (thread->signals.blocked.load(Order::relaxed) & set_of(signal)) == 0;
}

// For a thread. Notes whether the process needs settling, which it also does if the signal only
// repeats one whose own sender has been held up.
Status post_now(Process& process, Thread* thread, const Info& info, const Origin& origin,
                bool& needs_settling) {
    const Set opposites = opposites_of(info.signal);
    const Guard guard(process.lock);
    // Each of many threads may have one pending.
    while (opposites != 0 && discard_one(process, opposites)) {
        sched::pace(cost_of_a_discard, process.lock);
    }
    const uint64_t changes = process.changes;
    const Status status = post(process, thread, info, origin).status();
    needs_settling |= process.changes != changes || opposites != 0 || info.signal == SIGKILL;
    return status;
}

}  // namespace

bool is_ignored(const Action& action, int signal) {
    return action.handler == reinterpret_cast<uintptr_t>(SIG_IGN) ||
           (action.handler == 0 && (set_of(signal) & harmless) != 0);
}

Result<Queued*> post(Process& process, Thread* thread, const Info& info, const Origin& origin) {
    const int signal = info.signal;
    if (signal == SIGKILL) states::end(process, {.signal = SIGKILL}, origin.haste);
    if (signal == SIGKILL) states::hasten(process, origin.haste);
    while (opposites_of(signal) != 0 && discard_one(process, opposites_of(signal))) continue;
    if (signal == SIGCONT && process.is_stopped()) resume(process, origin);
    if (signal == 0 || process.is_ending()) return nullptr;
    if (signal == SIGSTOP && origin.timer == nullptr) return states::stop(process, signal), nullptr;
    if ((thread != nullptr && thread->signals.has_left) || is_dropped(process, thread, signal)) {
        return nullptr;
    }

    Thread* taker = thread != nullptr ? thread : choose_taker(process, signal, origin.burner);
    if (taker != nullptr && !accepts(*taker, signal)) taker = nullptr;
    if (taker != nullptr && act_for(process, *taker, signal, origin)) return nullptr;
    Pending& owner = thread != nullptr ? thread->signals.pending : process.signals.pending;
    const Result<Queued*> queued = enqueue(process, owner, info, origin.timer);
    if (queued && taker != nullptr) wait::interrupt(*taker, Interruption::signal);
    return queued;
}

Status send(Process& process, Thread* thread, const Info& info) {
    if (!is_valid(info.signal)) return Status::invalid;
    bool needs_settling = false;
    const Status status = post_now(process, thread, info, {states::haste()}, needs_settling);
    if (needs_settling) states::settle(process);
    process.signals.watchers.finish();
    return status;
}

Status send_to_group(std::optional<ProcessId> group, const Info& info) {
    if (!is_valid(info.signal)) return Status::invalid;
    Status status = Status::no_such_id;
    bool needs_settling = false;
    donation::Errand errand;
    // Once and for all, since victims that wait for the lock lend their haste to its holder.
    const Origin origin{states::haste()};
    family::membership.lock();
    for (Ref<Process> p = family::next_after(ProcessId::none); p; p = family::next_after(p->id)) {
        Process& process = *p;
        if (group ? family::group_of(process) != *group
                  : process.is_first || &process == &current_process()) {
            continue;
        }
        status = post_now(process, nullptr, info, origin, needs_settling);
        errand.keep_ahead();
        process.signals.watchers.finish();
        work::spend(1000);
    }
    family::membership.unlock();
    // By now a member may have left the group, and settling any other does no harm.
    for (Ref<Process> p = family::next_after(ProcessId::none); p && needs_settling;
         p = family::next_after(p->id)) {
        states::settle(*p);
        errand.keep_ahead();
    }
    return status;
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

}  // namespace kernel::signals

namespace kernel::hooks {

void on_broken_pipe() {
    Process& process = current_process();
    if (process.app->kind == App::Kind::native) return;  // It sees the error instead.
    (void)signals::send(process, &current_thread(),
                        {.signal = SIGPIPE, .sender = static_cast<int32_t>(process.id)});
}

void on_child_news(Process& parent, ProcessId child, ExitStatus status, int change) {
    const Guard guard(parent.lock);
    const signals::Action& action = parent.signals.actions[SIGCHLD - 1];
    if (action.handler == reinterpret_cast<uintptr_t>(SIG_IGN)) return;  // Even if it is blocked.
    if (change != 0 && (action.flags & SA_NOCLDSTOP) != 0) return;
    (void)signals::post(parent, nullptr, signals::child_info(child, status, change),
                        {states::haste()});
}

}  // namespace kernel::hooks
