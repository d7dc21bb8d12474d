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

constinit Atomic<int64_t> load;
constinit Atomic<int64_t> decay_factors[seconds_kept];
constinit Atomic<int64_t> seconds;  // Its release hands over the factor.

struct CpuState {
    int64_t ticks;
    int64_t seconds;
};
WEFT_PER_CPU constinit arch::PerCpu<CpuState> cpu_states;

int64_t recent_at(const ThreadState& state, int64_t second) {
    int64_t recent = state.recent.load(Order::relaxed);
    const int64_t nice = state.nice.load(Order::relaxed) * one;
    for (int64_t s = std::max(state.second.load(Order::relaxed), second - seconds_kept); s < second;
         ++s) {
        recent = recent * decay_factors[s % seconds_kept].load(Order::relaxed) / one + nice;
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

Priority deserved(const ThreadState& state) {
    constexpr auto highest = static_cast<int64_t>(Priority::highest);
    const int64_t level =
        ((highest - 2L * state.nice.load(Order::relaxed)) * one - recent_now(state) / 4) / one;
    return Priority(static_cast<int16_t>(std::clamp(level, 0L, highest)));
}

// Real-time threads, and those being killed, keep their priorities. Another CPU may be raising one
// to either, so the test and the store are one step.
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
    decay_factors[second % seconds_kept].store(2 * average * one / (2 * average + one),
                                               Order::relaxed);
    seconds.store(second + 1, Order::release);
}

void tick(CpuState& cpu) {
    Thread* running = sched::running_on(arch::this_cpu());
    if (running != nullptr) {
        catch_up(running->feedback);
        running->feedback.recent.fetch_add(one, Order::relaxed);
    }
    if (++cpu.ticks % ticks_a_second == 0 && arch::this_cpu() == 0) end_second();
    if (const int64_t now = seconds.load(Order::acquire); std::exchange(cpu.seconds, now) != now) {
        sched::rejudge_ready();
    }
    if (running == nullptr || cpu.ticks % ticks_a_slice != 0) return;
    judge_and_requeue(*running);
    sched::end_slice();
}

}  // namespace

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
    while (cpu.ticks < now.ns / weft::tick.ns) tick(cpu);
    timers::interrupt_by(Instant{} + weft::tick * (cpu.ticks + 1));
}

void judge(Thread& thread) {
    catch_up(thread.feedback);
    const Priority priority = deserved(thread.feedback);
    if (revise(thread.sched.base_priority, priority)) revise(thread.sched.priority, priority);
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
