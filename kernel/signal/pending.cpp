#include "kernel/signal/pending.hpp"

#include <csignal>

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

std::optional<Info> dequeue(Process& process, Pending& owner, Set wanted)
    WEFT_REQUIRES(process.lock) {
    const Set ready = owner.set.load(Order::relaxed) & wanted;
    if (ready == 0) return std::nullopt;
    Info info{.signal = lowest_of(ready)};
    if (Queued* queued = first_of(process, info.signal, &owner)) {
        info = queued->info;
        if (queued->timer != nullptr) on_signal_gone(process, *queued->timer, info);
        process.signals.queue.remove(*queued);
        --owner.length;
        heap::destroy(queued);
    }
    if (first_of(process, info.signal, &owner) == nullptr) {
        owner.set.fetch_and(~set_of(info.signal), Order::relaxed);
    }
    return info;
}

}  // namespace

Result<Queued*> enqueue(Process& process, Pending& owner, const Info& info, ProcessTimer* timer) {
    const bool is_realtime = info.signal >= first_realtime;
    const bool is_pending = (owner.set.load(Order::relaxed) & set_of(info.signal)) != 0;
    if (is_pending && !is_realtime && info.code != SI_TIMER) return nullptr;
    // A timer has one entry at most, so it is never refused for the limit.
    Queued* queued = owner.length < longest_queue || timer != nullptr
                         ? heap::make<Queued>(Queued{{}, &owner, info, timer})
                         : nullptr;
    if (queued != nullptr) {
        process.signals.queue.insert(*queued);
        ++owner.length;
    } else if (is_realtime && info.code != SI_USER) {
        return Status::try_again;
    }
    owner.set.fetch_or(set_of(info.signal), Order::relaxed);
    return queued;
}

std::optional<Info> take(Process& process, Set wanted) {
    const std::optional<Info> own = dequeue(process, current_thread().signals.pending, wanted);
    return own ? own : dequeue(process, process.signals.pending, wanted);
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
    return dequeue(process, owner, signals).has_value();
}

}  // namespace kernel::signals
