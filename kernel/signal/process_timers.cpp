// A timer whose signal is queued rests: it takes no interrupt, and works out what it has missed
// when the signal is taken. One that sends no signal never takes an interrupt at all.
#include "kernel/signal/process_timers.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/process/threads.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel::signals {

// Under Process::lock, which the action takes too. So `timer` is cancelled without that lock, and
// Process::timers_lock keeps those who do it apart.
struct ProcessTimer : TimerName {
    static void expire(Timer& timer);

    // Moves `due` past `now`, and returns how many expiries that was.
    int64_t catch_up(Duration now);
    void arm(Duration at_least);
    ThreadId burner();
    void send(int64_t expiries) WEFT_REQUIRES(process.lock);

    Process& process;
    const TimerKind kind;
    Duration due;  // By its clock. Zero is off.
    Duration interval;
    Duration last_reading;
    Queued* queued = nullptr;
    bool rests = false;  // `timer` is not pending, and its action has released the lock.
    int overrun = 0;
    CpuIndex sampled_cpu = 0;
    Timer timer{expire};
};

namespace {

// So that a tiny interval leaves the program time to run. The expiries in between are overruns.
constexpr Duration least_gap = weft::microseconds(50);
// The same when nothing comes of it: the signal is ignored, or the CPU clock stands still.
constexpr Duration least_idle_gap = weft::tick;

Duration plus(Duration a, Duration b) {
    return {(Instant{a.ns} + b).ns};
}

void add_overruns(Info& info, int64_t count) {
    if (info.code != SI_TIMER) return;
    info.overrun =
        static_cast<int32_t>(std::min<int64_t>(count, INT32_MAX - info.overrun) + info.overrun);
}

ProcessTimer* first_from(Process& process, int32_t id) {
    return static_cast<ProcessTimer*>(
        process.signals.timers.first_where([&](const TimerName& name) { return name.id >= id; }));
}

ProcessTimer* find(Process& process, int32_t id) {
    ProcessTimer* timer = first_from(process, id);
    return timer != nullptr && timer->id == id ? timer : nullptr;
}

void switch_off(Process& process, ProcessTimer& timer) WEFT_REQUIRES(process.timers_lock) {
    {
        const Guard guard(process.lock);
        timer.due = {};
        timer.rests = false;
    }
    timer.timer.cancel();
}

// A signal that it has sent stays pending.
void destroy(Process& process, ProcessTimer& timer) WEFT_REQUIRES(process.timers_lock) {
    switch_off(process, timer);
    {
        const Guard guard(process.lock);
        if (timer.queued != nullptr) timer.queued->timer = nullptr;
        process.signals.timers.remove(timer);
    }
    heap::destroy(&timer);
}

TimerSetting setting_of(Process& process, const ProcessTimer& timer, Duration now) {
    const Guard guard(process.lock);
    TimerSetting setting{.interval = timer.interval};
    if (timer.due.ns == 0) return setting;
    if (timer.due > now || (!timer.rests && timer.kind.signal != 0)) {
        setting.value = std::max(timer.due - now, Duration{1});
    } else if (timer.interval.ns != 0) {
        setting.value = {timer.interval.ns - (now - timer.due).ns % timer.interval.ns};
    }
    return setting;
}

}  // namespace

int64_t ProcessTimer::catch_up(Duration now) {
    if (due.ns == 0 || now < due) return 0;
    const int64_t missed = interval.ns != 0 ? (now - due) / interval : 0;
    due = interval.ns != 0 ? plus(due + interval * missed, interval) : Duration{};
    return missed + 1;
}

void ProcessTimer::arm(Duration at_least) {
    if (due.ns == 0 || kind.signal == 0) return;
    timer.start(std::max(kind.clock.earliest(due), arch::now() + at_least));
}

// Of several threads that are running, each gets its turn, as a profiler needs.
ThreadId ProcessTimer::burner() {
    if (kind.clock.thread) return kind.clock.thread->id;
    if (!kind.clock.process) return ThreadId::none;
    const CpuAccount& account = kind.clock.process->account;
    for (int tried = 0; tried < arch::cpu_count(); ++tried) {
        sampled_cpu = (sampled_cpu + 1) % arch::cpu_count();
        if (const ThreadId id = sched::runner_on(sampled_cpu, account); id != ThreadId::none)
            return id;
    }
    return account.last_runner.load(Order::relaxed);
}

void ProcessTimer::send(int64_t expiries) {
    if (queued != nullptr) return add_overruns(queued->info, expiries);  // From an earlier setting.
    Info info{.signal = kind.signal, .code = SI_KERNEL};
    if (id >= 0) {
        info.code = SI_TIMER;
        info.sender = id;
        info.value = kind.value_is_id ? id : kind.value;
    }
    add_overruns(info, expiries - 1);
    const bool is_aimed = kind.thread != ThreadId::none;
    const Ref<Thread> thread = is_aimed ? threads::find_living(kind.thread) : Ref<Thread>();
    // A timer has no priority of its own to hurry its victim with.
    const Origin origin{sched::topmost_priority, this, burner()};
    if (thread || !is_aimed) queued = *post(process, thread.get(), info, origin);
}

void ProcessTimer::expire(Timer& timer) {
    ProcessTimer& self = *base::owner_of(&timer, &ProcessTimer::timer);
    const Guard guard(self.process.lock);
    const Result<Duration> now = self.kind.clock.read();
    if (!now) return;
    const bool stands_still = std::exchange(self.last_reading, *now) == *now;
    const int64_t expiries = self.catch_up(*now);
    if (expiries == 0) return self.arm(stands_still ? least_idle_gap : least_gap);
    self.send(expiries);
    self.rests = self.queued != nullptr;
    if (!self.rests) self.arm(least_idle_gap);
}

void on_signal_gone(Process&, ProcessTimer& timer, Info& info) {
    timer.queued = nullptr;
    if (std::exchange(timer.rests, false)) {
        const Result<Duration> now = timer.kind.clock.read();
        if (now) add_overruns(info, timer.catch_up(*now));
        timer.timer.cancel();
        if (now) timer.arm(least_gap);
    }
    timer.overrun = info.overrun;
}

Result<int32_t> create_timer(const TimerKind& kind, std::optional<int32_t> id) {
    Process& process = current_process();
    int32_t& next_id = process.signals.next_timer_id;
    const Guard outer(process.timers_lock);
    const Guard inner(process.lock);
    if (id && find(process, *id) != nullptr) return *id;
    if (!id && next_id == INT32_MAX) return Status::try_again;
    void* memory = heap::allocate(sizeof(ProcessTimer));
    if (memory == nullptr) return Status::try_again;
    auto* timer = new (memory) ProcessTimer{{{}, id ? *id : next_id++}, process, kind};
    process.signals.timers.insert(*timer);
    return timer->id;
}

Status delete_timer(int32_t id) {
    Process& process = current_process();
    const Guard guard(process.timers_lock);
    ProcessTimer* timer = id >= 0 ? find(process, id) : nullptr;
    if (timer == nullptr) return Status::invalid;
    destroy(process, *timer);
    return Status::ok;
}

Result<TimerSetting> change_timer(int32_t id, const TimerSetting* setting, bool absolute) {
    Process& process = current_process();
    const Guard outer(process.timers_lock);
    ProcessTimer* timer = find(process, id);
    if (timer == nullptr) return Status::invalid;
    const Result<Duration> now = timer->kind.clock.read();
    WEFT_TRY(now.status());
    const TimerSetting old = setting_of(process, *timer, *now);
    if (setting == nullptr) return old;
    switch_off(process, *timer);
    const Guard inner(process.lock);
    timer->interval = setting->interval;
    timer->due = absolute || setting->value.ns == 0 ? setting->value : plus(*now, setting->value);
    timer->arm({});
    return old;
}

Result<int> timer_overrun(int32_t id) {
    Process& process = current_process();
    const Guard guard(process.lock);
    const ProcessTimer* timer = id >= 0 ? find(process, id) : nullptr;
    return timer != nullptr ? Result(timer->overrun) : Result<int>(Status::invalid);
}

void delete_timers(Process& process, bool keep_interval_timers) {
    const Guard guard(process.timers_lock);
    while (ProcessTimer* timer = first_from(process, keep_interval_timers ? 0 : INT32_MIN)) {
        destroy(process, *timer);
        sched::pace(800, process.timers_lock);
    }
}

}  // namespace kernel::signals
