// A timer whose signal is queued rests: it takes no interrupt, and works out what it has missed
// when the signal is taken. So does a POSIX timer while its signal is ignored. One that sends no
// signal never takes an interrupt at all.
//
// A CPU-time timer fires only at a moment when its clock runs, and so finds the thread that burns
// the time. Until then it samples.
#include "kernel/signal/process_timers.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/process/thread_table.hpp"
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
    Duration sampling_gap(Duration now);
    void send(int64_t expiries, ThreadId burner) WEFT_REQUIRES(process.lock);
    // Returns whether the signal is, and so the timer is to rest.
    bool note_if_ignored() WEFT_REQUIRES(process.lock);
    // Returns the expiries that it has missed.
    int64_t end_rest() WEFT_REQUIRES(process.lock);

    Process& process;
    const TimerKind kind;
    Duration due;  // By its clock. Zero is off.
    Duration interval;
    Duration last_reading, gap;  // See sampling_gap().
    Queued* queued = nullptr;
    bool rests = false;  // `timer` is not pending, and its action has released the lock.
    bool was_set_late = false;
    int overrun = 0;
    CpuIndex sampled_cpu = 0;
    Timer timer;
};

namespace {

// So that a tiny interval leaves the program time to run. The expiries in between are overruns.
constexpr Duration least_gap = weft::microseconds(50);
// The same when nothing comes of it.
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
        --process.signals.timer_count;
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
    timer.start(std::max(kind.clock.earliest(due), arch::now() + at_least), expire);
}

// Of several threads that are running, each gets its turn, as a profiler needs.
ThreadId ProcessTimer::burner() {
    if (const Ref<Thread>& thread = kind.clock.thread) {
        const bool runs = thread->state.load(Order::relaxed) == weft::ThreadState::running;
        return runs ? thread->id : ThreadId::none;
    }
    ThreadId id = ThreadId::none;
    for (int tried = 0; kind.clock.process && tried < arch::cpu_count(); ++tried) {
        sampled_cpu = (sampled_cpu + 1) % arch::cpu_count();
        id = sched::runner_on(sampled_cpu, kind.clock.process->account);
        if (id != ThreadId::none) break;
    }
    return id;
}

// Uneven, so that no program's rhythm hides it. While the clock stands still it grows, and the more
// timers there are the further, so that they leave time to run.
Duration ProcessTimer::sampling_gap(Duration now) {
    constexpr uint64_t golden_ratio = 0x9e37'79b9'7f4a'7c15;
    constexpr Duration shortest = weft::milliseconds(1);
    const Duration longest = std::max(least_idle_gap, shortest * process.signals.timer_count);
    const bool stands_still = std::exchange(last_reading, now) == now;
    gap = stands_still ? std::clamp(gap * 2, shortest, longest) : shortest;
    return gap / 2 + gap * static_cast<int64_t>(arch::now().ns * golden_ratio >> 58) / 64;
}

bool ProcessTimer::note_if_ignored() {
    if (id < 0 || !is_ignored(process.signals.actions[kind.signal - 1], kind.signal)) return false;
    process.signals.with_ignored_timers |= set_of(kind.signal);
    return true;
}

int64_t ProcessTimer::end_rest() {
    if (!std::exchange(rests, false)) return 0;
    timer.cancel();
    const Result<Duration> now = kind.clock.read();
    if (!now) return 0;
    const int64_t missed = catch_up(*now);
    arm(least_gap);
    return missed;
}

void ProcessTimer::send(int64_t expiries, ThreadId burner) {
    if (queued != nullptr) return add_overruns(queued->info, expiries);  // From an earlier setting.
    Info info{.signal = kind.signal, .code = SI_KERNEL};
    if (id >= 0) {
        info.code = SI_TIMER;
        info.sender = id;
        info.value = kind.value_is_id ? id : kind.value;
    }
    add_overruns(info, expiries - 1);
    const bool is_aimed = kind.thread != ThreadId::none;
    const Ref<Thread> thread = is_aimed ? thread_table::find_living(kind.thread) : Ref<Thread>();
    // A timer has no priority of its own to hurry its victim with.
    const Origin origin{sched::topmost_priority, this, burner};
    if (is_aimed && !thread) return (void)(due = {});
    queued = *post(process, thread.get(), info, origin);
}

void ProcessTimer::expire(Timer& timer) {
    ProcessTimer& self = *base::owner_of(&timer, &ProcessTimer::timer);
    const Guard guard(self.process.lock);
    const Result<Duration> now = self.kind.clock.read();
    if (!now) return;
    const ThreadId burner = self.burner();
    const bool may_fire = std::exchange(self.was_set_late, false) || burner != ThreadId::none ||
                          !self.kind.clock.counts_cpu_time();
    const int64_t expiries = may_fire ? self.catch_up(*now) : 0;
    if (expiries == 0) return self.arm(self.sampling_gap(*now));
    self.send(expiries, burner);
    self.rests = self.queued != nullptr || self.note_if_ignored();
    if (!self.rests) self.arm(least_idle_gap);
}

void on_signal_gone(Process&, TimerName& name, Info& info, Fate fate) {
    auto& timer = static_cast<ProcessTimer&>(name);
    timer.process.lock.assert_held();
    timer.queued = nullptr;
    if (fate == Fate::discarded && timer.note_if_ignored()) return;
    add_overruns(info, timer.end_rest());
    timer.overrun = info.overrun;
}

void wake_ignored_timers(Process& process, int signal) {
    const Guard guard(process.lock);
    Set& signals = process.signals.with_ignored_timers;
    if ((std::exchange(signals, signals & ~set_of(signal)) & set_of(signal)) == 0) return;
    for (int32_t id = 0; ProcessTimer* timer = first_from(process, id);) {
        timer->process.lock.assert_held();
        if (timer->kind.signal == signal && timer->queued == nullptr) timer->end_rest();
        id = timer->id + 1;
        sched::pace(800, process.lock);
    }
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
    ++process.signals.timer_count;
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
    timer->interval = setting->value.ns != 0 ? setting->interval : Duration{};
    timer->overrun = 0;
    timer->due = absolute || setting->value.ns == 0 ? setting->value : plus(*now, setting->value);
    timer->was_set_late = timer->due <= *now;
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
