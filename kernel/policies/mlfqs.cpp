// The 4.4BSD feedback scheduler, which sets priorities from recent CPU use and nice.
//
// Blocked threads are never visited: each second's decay factor is kept for a while, and a thread
// catches up when it wakes. With several CPUs each ticks for its own threads, and the first also
// works out the load, from the runnable threads of all.
#include "kernel/policies/policies.hpp"
#include "kernel/policies/priority.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"

namespace kernel::policies {
namespace {

constexpr int64_t one = 1 << 20;
constexpr int64_t ticks_a_second = weft::seconds(1) / weft::tick;
constexpr int64_t ticks_a_slice = 4;
constexpr int64_t seconds_kept = 1024;

constexpr int64_t seconds_a_block = 32;

// What a stretch of seconds does to `recent`: it keeps so much of it, and adds so much of nice.
struct Decay {
    int64_t apply(int64_t recent, int64_t nice) const {
        return recent * kept.load(Order::relaxed) / one + nice * added.load(Order::relaxed);
    }
    void set(int64_t new_kept, int64_t new_added) {
        kept.store(new_kept, Order::relaxed);
        added.store(new_added, Order::relaxed);
    }

    Atomic<int64_t> kept, added;
};

constinit Atomic<int64_t> load;
// Of each second, and of whole blocks, so that a long sleep is caught up on in few steps.
constinit Decay by_second[seconds_kept], by_block[seconds_kept / seconds_a_block + 1];
constinit Atomic<int64_t> seconds;  // Its release hands over the two above.

Decay& block_of(int64_t second) {
    return by_block[static_cast<size_t>(second / seconds_a_block) % std::size(by_block)];
}

// Written by the CPU that runs the thread, or under its run queue's lock.
struct Notes {
    Atomic<int64_t> recent;  // In fixed point.
    Atomic<int64_t> second;  // Up to which `recent` has decayed.
};

Notes& notes_on(const Task& task) {
    return sched::notes_on<Notes>(task);
}

struct CpuState {
    int64_t ticks;
    int64_t seconds;
    bool is_rejudging;  // The ready threads, a few at each tick.
    sched::QueueCursor cursor;
};
WEFT_PER_CPU constinit arch::PerCpu<CpuState> cpu_states;

int64_t recent_at(const Task& task, int64_t second) {
    const Notes& notes = notes_on(task);
    int64_t recent = notes.recent.load(Order::relaxed);
    const int64_t nice = task.nice.load(Order::relaxed);
    for (int64_t s = std::max(notes.second.load(Order::relaxed), second - seconds_kept);
         s < second;) {
        const bool is_whole_block = s % seconds_a_block == 0 && s + seconds_a_block <= second;
        recent = (is_whole_block ? block_of(s) : by_second[s % seconds_kept]).apply(recent, nice);
        s += is_whole_block ? seconds_a_block : 1;
    }
    return recent;
}

int64_t recent_now(const Task& task) {
    return recent_at(task, seconds.load(Order::acquire));
}

void decay(Task& task) {
    Notes& notes = notes_on(task);
    const int64_t second = seconds.load(Order::acquire);
    notes.recent.store(recent_at(task, second), Order::relaxed);
    notes.second.store(second, Order::relaxed);
}

void end_second() {
    int64_t runnable = 0;
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) runnable += sched::load(cpu);
    const int64_t average = (59 * load.load(Order::relaxed) + runnable * one) / 60;
    load.store(average, Order::relaxed);
    const int64_t second = seconds.load(Order::relaxed);
    Decay& latest = by_second[second % seconds_kept];
    latest.set(2 * average * one / (2 * average + one), one);
    Decay& block = block_of(second);
    if (second % seconds_a_block == 0) block.set(one, 0);
    block.set(latest.apply(block.kept.load(Order::relaxed), 0),
              latest.apply(block.added.load(Order::relaxed), 1));
    seconds.store(second + 1, Order::release);
}

void tick(CpuState& cpu) {
    Task* running = sched::running_on(arch::this_cpu());
    if (running != nullptr) {
        decay(*running);
        notes_on(*running).recent.fetch_add(one, Order::relaxed);
    }
    if (++cpu.ticks % ticks_a_second == 0 && arch::this_cpu() == 0) end_second();
    const bool ends_slice = cpu.ticks % ticks_a_slice == 0;
    const int64_t second = seconds.load(Order::acquire);
    const bool is_due = ends_slice || cpu.seconds != second;
    if (is_due && !cpu.is_rejudging) {
        cpu.is_rejudging = true;
        cpu.cursor = {};
        // As slices end threads move, some to a CPU that is done, so that round does not count.
        if (!ends_slice) cpu.seconds = second;
    }
    if (cpu.is_rejudging) cpu.is_rejudging = sched::judge_ready(cpu.cursor);
    if (running == nullptr || !is_due) return;
    donation::rejudge(as_waiter(*running));
    if (ends_slice) sched::end_slice();
}

int hundredths(int64_t value) {
    return static_cast<int>((value * 100 + one / 2) / one);
}

class Feedback final : public Priorities {
    sched::Traits traits() const override {
        return {.turns_are_ages = true, .sets_priorities = true, .donates = false};
    }

    void on_create(Task& task, const Task* creator) override {
        task.slice = {};  // Every fourth tick ends one, whenever it began.
        Notes& notes = notes_on(task);
        notes.second.store(seconds.load(Order::acquire), Order::relaxed);
        if (creator != nullptr) notes.recent.store(recent_now(*creator), Order::relaxed);
    }

    void on_timer(Instant now) override {
        CpuState& cpu = cpu_states.local();
        // Ticks that were missed follow at once, each with an interrupt of its own.
        if (cpu.ticks < now.ns / weft::tick.ns) tick(cpu);
        timers::interrupt_by(Instant{} + weft::tick * (cpu.ticks + 1));
    }

    void catch_up(Task& task) override { decay(task); }

    Priority judge(const Task& task) const override {
        constexpr auto highest = static_cast<int64_t>(Priority::highest);
        const int64_t level =
            ((highest - 2L * task.nice.load(Order::relaxed)) * one - recent_now(task) / 4) / one;
        return Priority(static_cast<int16_t>(std::clamp(level, 0L, highest)));
    }

    sched::Usage usage(const Task& task) const override {
        return {hundredths(recent_now(task)), hundredths(load.load(Order::relaxed))};
    }
};

}  // namespace

sched::Policy& mlfqs() {
    constinit static Feedback policy;
    return policy;
}

}  // namespace kernel::policies
