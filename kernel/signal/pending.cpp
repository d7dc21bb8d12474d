#include "kernel/signal/pending.hpp"

#include <csignal>

#include "kernel/sched/preemption.hpp"
#include "kernel/signal/process_timers.hpp"

namespace kernel::signals {
namespace {

constexpr int first_realtime = 32;

// Of `owner`, or with none of any.
Queued* first_of(Process& process, int signal, const Pending* owner) {
    Queued* queued = process.signals.queue.first_where([&](const Queued& q) {
        return q.info.signal != signal ? q.info.signal > signal : q.owner >= owner;
    });
    const bool fits = queued != nullptr && queued->info.signal == signal;
    return fits && (owner == nullptr || queued->owner == owner) ? queued : nullptr;
}

Info remove(Process& process, Queued& queued, Fate fate) WEFT_REQUIRES(process.lock) {
    Pending& owner = *queued.owner;
    Info info = queued.info;
    if (queued.timer != nullptr) on_signal_gone(process, *queued.timer, info, fate);
    process.signals.queue.remove(queued);
    --owner.length;
    heap::destroy(&queued);
    if (first_of(process, info.signal, &owner) == nullptr) {
        owner.set.fetch_and(~set_of(info.signal), Order::relaxed);
    }
    return info;
}

std::optional<Info> dequeue(Process& process, Pending& owner, Set wanted, Fate fate)
    WEFT_REQUIRES(process.lock) {
    const Set ready = owner.set.load(Order::relaxed) & wanted;
    if (ready == 0) return std::nullopt;
    const int signal = lowest_of(ready);
    if (Queued* queued = first_of(process, signal, &owner)) return remove(process, *queued, fate);
    owner.set.fetch_and(~set_of(signal), Order::relaxed);
    return Info{.signal = signal};
}

}  // namespace

Result<Queued*> enqueue(Process& process, Pending& owner, const Info& info, TimerName* timer) {
    const bool is_realtime = info.signal >= first_realtime;
    const bool is_pending = (owner.set.load(Order::relaxed) & set_of(info.signal)) != 0;
    if (is_pending && !is_realtime && info.code != SI_TIMER) return nullptr;
    // A timer has one entry at most, so it is never refused for the limit. Nor is a standard
    // signal from kill() or the kernel.
    Queued* queued = owner.length < process.limits.soft(RLIMIT_SIGPENDING) || timer != nullptr ||
                             (!is_realtime && info.code >= 0)
                         ? heap::make<Queued>(Queued{{}, &owner, info, timer})
                         : nullptr;
    if (queued != nullptr) {
        process.signals.queue.insert(*queued);
        ++owner.length;
    } else if (is_realtime && info.code != SI_USER) {
        return Status::try_again;
    }
    owner.set.fetch_or(set_of(info.signal), Order::relaxed);
    process.signals.watchers.begin_to_announce(readiness::readable);
    return queued;
}

std::optional<Info> take(Process& process, Set wanted) {
    const std::optional<Info> own =
        dequeue(process, current_thread().signals.pending, wanted, Fate::taken);
    return own ? own : dequeue(process, process.signals.pending, wanted, Fate::taken);
}

bool discard_one(Process& process, Set signals) {
    for (Set rest = signals; rest != 0; rest &= rest - 1) {
        if (const Queued* queued = first_of(process, lowest_of(rest), nullptr)) {
            return discard_one(process, *queued->owner, set_of(lowest_of(rest)));
        }
    }
    return discard_one(process, process.signals.pending, signals);
}

bool discard_one(Process& process, Pending& owner, Set signals) {
    return dequeue(process, owner, signals, Fate::discarded).has_value();
}

// The caller is the only thread, so during a pause just stops and continues can leave the queue.
void discard_timer_signals(Process& process) {
    for (Queued* next = process.signals.queue.first(); next != nullptr;) {
        Queued& queued = *std::exchange(next, process.signals.queue.next(*next));
        if (queued.info.code == SI_TIMER) remove(process, queued, Fate::discarded);
        if (next != nullptr && (set_of(next->info.signal) & (stopping | set_of(SIGCONT))) == 0) {
            sched::pace(cost_of_a_discard, process.lock);
        }
    }
}

}  // namespace kernel::signals
