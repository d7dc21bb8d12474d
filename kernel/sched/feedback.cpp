// Blocked threads are never visited: each second's decay factor is kept for a while, and a thread
// catches up when it wakes. With several CPUs each ticks for its own threads, and the first also
// works out the load, from the runnable threads of all.
#include "kernel/sched/feedback.hpp"

#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"

namespace kernel::feedback {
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

struct CpuState {
    int64_t ticks;
    int64_t seconds;
    bool is_rejudging;  // The ready threads, a few at each tick.
    sched::QueueCursor cursor;
};
WEFT_PER_CPU constinit arch::PerCpu<CpuState> cpu_states;

int64_t recent_at(const ThreadState& state, int64_t second) {
    int64_t recent = state.recent.load(Order::relaxed);
    const int64_t nice = state.nice.load(Order::relaxed);
    for (int64_t s = std::max(state.second.load(Order::relaxed), second - seconds_kept);
         s < second;) {
        const bool is_whole_block = s % seconds_a_block == 0 && s + seconds_a_block <= second;
        recent = (is_whole_block ? block_of(s) : by_second[s % seconds_kept]).apply(recent, nice);
        s += is_whole_block ? seconds_a_block : 1;
    }
    return recent;
}

int64_t recent_now(const ThreadState& state) {
    return recent_at(state, seconds.load(Order::acquire));
}

void catch_up(ThreadState& state) {
    const int64_t second = seconds.load(Order::acquire);
    state.recent.store(recent_at(state, second), Order::relaxed);
    state.second.store(second, Order::relaxed);
}

// Real-time threads, and those that act for one or are being killed, keep their priorities. Another
// CPU may be raising one to that, so the test and the store are one step.
bool revise(Atomic<Priority>& priority, Priority to) {
    for (Priority from = priority.load(Order::relaxed); from <= Priority::highest;) {
        if (priority.compare_exchange(from, to, Order::relaxed)) return true;
    }
    return false;
}

// For a thread in any state, with no lock held.
void judge_and_requeue(Thread& thread) {
    if (revise(thread.sched.base_priority, deserved(thread.feedback))) {
        donation::propagate(Ref(&thread));
    }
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
    Thread* running = sched::running_on(arch::this_cpu());
    if (running != nullptr) {
        catch_up(running->feedback);
        running->feedback.recent.fetch_add(one, Order::relaxed);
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
    if (cpu.is_rejudging) cpu.is_rejudging = sched::rejudge_ready(cpu.cursor);
    if (running == nullptr || !is_due) return;
    judge_and_requeue(*running);
    if (ends_slice) sched::end_slice();
}

}  // namespace

Priority deserved(const ThreadState& state) {
    constexpr auto highest = static_cast<int64_t>(Priority::highest);
    const int64_t level =
        ((highest - 2L * state.nice.load(Order::relaxed)) * one - recent_now(state) / 4) / one;
    return Priority(static_cast<int16_t>(std::clamp(level, 0L, highest)));
}

void on_create(Thread& thread, const Thread* creator) {
    ThreadState& state = thread.feedback;
    if (creator != nullptr) {
        state.nice.store(creator->feedback.nice.load(Order::relaxed), Order::relaxed);
    }
    if (!enabled()) return;
    state.second.store(seconds.load(Order::acquire), Order::relaxed);
    if (creator != nullptr) state.recent.store(recent_now(creator->feedback), Order::relaxed);
    judge(thread);
}

void on_timer(Instant now) {
    CpuState& cpu = cpu_states.local();
    // Ticks that were missed follow at once, each with an interrupt of its own.
    if (cpu.ticks < now.ns / weft::tick.ns) tick(cpu);
    timers::interrupt_by(Instant{} + weft::tick * (cpu.ticks + 1));
}

void judge(Thread& thread) {
    catch_up(thread.feedback);
    const Priority priority = deserved(thread.feedback);
    if (!revise(thread.sched.base_priority, priority)) return;
    // A loan that is being made just now may be missed, until the next slice's judgment.
    revise(thread.sched.priority, std::max(priority, thread.donations.least.load(Order::relaxed)));
}

void set_nice(Thread& thread, int nice) {
    thread.feedback.nice.store(nice, Order::relaxed);
    if (enabled()) judge_and_requeue(thread);
}

int recent_cpu(const Thread& thread) {
    return static_cast<int>((recent_now(thread.feedback) * 100 + one / 2) / one);
}

int load_average() {
    return static_cast<int>((load.load(Order::relaxed) * 100 + one / 2) / one);
}

}  // namespace kernel::feedback
