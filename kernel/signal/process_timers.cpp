#include "kernel/signal/process_timers.hpp"

#include <csignal>

#include "arch/x86/clock.hpp"
#include "kernel/process/threads.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel::signals {

// While the timer is pending its fields are the action's; cancelling it takes them back.
struct ProcessTimer {
    static void expire(Timer& timer);

    Process& process;
    const TimerKind kind;
    const int32_t id;
    ProcessTimer* next;
    Duration due;  // By its clock. Zero is off.
    Duration interval;
    int overrun = 0;  // Under Process::lock.
    Timer timer{expire};
};

namespace {

// So that a tiny interval leaves the program time to run. The expiries in between are overruns.
constexpr Duration least_gap = weft::microseconds(50);

Duration plus(Duration a, Duration b) {
    return {(Instant{a.ns} + b).ns};
}

// Where the pointer to it is, or else the null at the end.
ProcessTimer** link_to(Process& process, int32_t id) {
    ProcessTimer** link = &process.signals.timers.first;
    while (*link != nullptr && (*link)->id != id) link = &(*link)->next;
    return link;
}

void destroy(Process& process, ProcessTimer*& link) WEFT_REQUIRES(process.timers_lock) {
    link->timer.cancel();
    const Guard guard(process.lock);
    heap::destroy(std::exchange(link, link->next));
}

}  // namespace

void ProcessTimer::expire(Timer& timer) {
    ProcessTimer& self = *base::owner_of(&timer, &ProcessTimer::timer);
    const Result<Duration> now = self.kind.clock.read();
    if (!now) return;
    if (*now >= self.due) {
        const int64_t missed = self.interval.ns != 0 ? (*now - self.due) / self.interval : 0;
        self.due = self.interval.ns != 0 ? plus(self.due + self.interval * missed, self.interval)
                                         : Duration{};
        Info info{.signal = self.kind.signal, .code = SI_KERNEL};
        if (self.id >= 0) {
            info.code = SI_TIMER;
            info.sender = self.id;
            info.overrun = static_cast<int32_t>(std::min<int64_t>(missed, INT32_MAX));
            info.value = self.kind.value_is_id ? self.id : self.kind.value;
        }
        const bool is_aimed = self.kind.thread != ThreadId::none;
        const Ref<Thread> thread =
            is_aimed ? threads::find_living(self.kind.thread) : Ref<Thread>();
        if (thread || !is_aimed) (void)send(self.process, thread.get(), info);
    }
    if (self.due.ns != 0) {
        timer.start(std::max(self.kind.clock.earliest(self.due), arch::now() + least_gap));
    }
}

Result<int32_t> create_timer(const TimerKind& kind, std::optional<int32_t> id) {
    Process& process = current_process();
    TimerList& list = process.signals.timers;
    const Guard outer(process.timers_lock);
    const Guard inner(process.lock);
    if (id && *link_to(process, *id) != nullptr) return *id;
    if (!id && list.next_id == INT32_MAX) return Status::try_again;
    void* memory = heap::allocate(sizeof(ProcessTimer));
    if (memory == nullptr) return Status::try_again;
    list.first = new (memory) ProcessTimer{process, kind, id ? *id : list.next_id++, list.first};
    return list.first->id;
}

Status delete_timer(int32_t id) {
    Process& process = current_process();
    const Guard guard(process.timers_lock);
    ProcessTimer*& link = *link_to(process, id);
    if (link == nullptr) return Status::invalid;
    destroy(process, link);
    return Status::ok;
}

Result<TimerSetting> change_timer(int32_t id, const TimerSetting* setting, bool absolute) {
    Process& process = current_process();
    const Guard guard(process.timers_lock);
    ProcessTimer* timer = *link_to(process, id);
    if (timer == nullptr) return Status::invalid;
    const Result<Duration> now = timer->kind.clock.read();
    WEFT_TRY(now.status());
    timer->timer.cancel();
    TimerSetting old{.interval = timer->interval};
    if (timer->due.ns != 0) old.value = std::max(timer->due - *now, Duration{1});
    if (setting != nullptr) {
        timer->interval = setting->interval;
        timer->due =
            absolute || setting->value.ns == 0 ? setting->value : plus(*now, setting->value);
    }
    if (timer->due.ns != 0) timer->timer.start(timer->kind.clock.earliest(timer->due));
    return old;
}

Result<int> timer_overrun(int32_t id) {
    Process& process = current_process();
    const Guard guard(process.lock);
    const ProcessTimer* timer = *link_to(process, id);
    return timer != nullptr ? Result(timer->overrun) : Result<int>(Status::invalid);
}

void note_overrun(Process& process, int32_t id, int overrun) {
    if (ProcessTimer* timer = *link_to(process, id)) timer->overrun = overrun;
}

void delete_timers(Process& process, bool keep_interval_timers) {
    const Guard guard(process.timers_lock);
    for (ProcessTimer** link = &process.signals.timers.first; *link != nullptr;) {
        if (keep_interval_timers && (*link)->id < 0) {
            link = &(*link)->next;
        } else {
            destroy(process, *link);
        }
    }
}

}  // namespace kernel::signals
