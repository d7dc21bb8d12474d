// Equals on a CPU take turns in a fixed order, a slice each.
#include <algorithm>

#include "team.hpp"

namespace sweeps {
namespace {

// The turns that were taken on one CPU. Only threads that are pinned to it write here.
class Turns {
public:
    void note(int thread) {
        if (last_.exchange(thread, Order::relaxed) == thread) return;
        const int index = count_.fetch_add(1, Order::relaxed);
        if (index < capacity) turns_[index] = {thread, thread_info()->cpu_time};
    }

    // Before the threads are stopped, which upsets their order.
    void close() { closed_at_ = std::min(count_.load(Order::relaxed), capacity); }

    // The first round is left out, because a turn may have begun before the record did.
    void check(Trial& trial, int cpu, int threads, bool whole_slices) const {
        if (threads < 2) return;
        trial.expect(closed_at_ >= 3 * threads, "%d threads on CPU %d took only %d turns", threads,
                     cpu, closed_at_);
        for (int i = 2 * threads; i < closed_at_; ++i) {
            const Turn &turn = turns_[i], &previous = turns_[i - threads];
            if (!trial.expect(turn.thread == previous.thread,
                              "among %d on CPU %d, turn %d went to thread %d and not to %d",
                              threads, cpu, i, turn.thread, previous.thread)) {
                return;
            }
            const Duration length = turn.cpu_time - previous.cpu_time;
            const Duration error = std::max(length - pace::slice(), pace::slice() - length);
            trial.expect(!whole_slices || error <= pace::moment(),
                         "among %d on CPU %d, turn %d lasted %ld us", threads, cpu, i - threads,
                         length / microseconds(1));
        }
    }

private:
    struct Turn {
        int thread;
        Duration cpu_time;  // The thread's, as the turn began.
    };
    static constexpr int capacity = 4 * most_threads;

    Atomic<int> last_{-1}, count_;
    int closed_at_ = 0;
    Turn turns_[capacity];
};

enum class Ending : uint8_t { by_timer, by_yield, by_timer_despite_preemption };

// A higher thread that takes a CPU briefly, more than once in most slices.
void preempt_often(Team& team, int cpu, Duration period) {
    team.start(Seat{2, only(cpu)}, [&team, period] {
        while (team.goes_on()) {
            sleep_for(period);
            pace::step();
        }
    });
}

// The threads are pinned at random, so the queues differ in length from CPU to CPU.
template <Ending ending>
void fixed_order(Trial& trial) {
    Turns turns[most_cpus];
    int queued[most_cpus] = {};
    Atomic<bool> records;
    Team team;
    const int level = trial.pick(2);
    for (int i = 0; i < trial.threads; ++i) {
        const int cpu = trial.pick_cpu();
        ++queued[cpu];
        team.start(Seat{level, only(cpu)}, [&, i, cpu] {
            while (team.goes_on()) {
                if (records.load(Order::relaxed)) turns[cpu].note(i);
                pace::step();
                if (ending == Ending::by_yield) api::yield();
            }
        });
    }
    for (int cpu = 0; ending == Ending::by_timer_despite_preemption && cpu < cpu_count(); ++cpu) {
        preempt_often(team, cpu, pace::moment() * trial.pick(3, 8));
    }
    const int longest = *std::max_element(queued, queued + cpu_count());
    pace::let_pass(longest + 1);
    records.store(true, Order::relaxed);
    pace::let_pass(5 * longest);
    for (Turns& of_one_cpu : turns) of_one_cpu.close();
    team.finish();
    for (int cpu = 0; cpu < cpu_count(); ++cpu) {
        turns[cpu].check(trial, cpu, queued[cpu], ending != Ending::by_yield);
    }
}

#ifndef SWEEP_NATIVE
// Of equals under SCHED_FIFO, those that have a CPU keep it. Under SCHED_RR all get one.
template <int policy>
void real_time_policy(Trial& trial) {
    Atomic<bool> has_run[most_threads];
    Team team;
    const sched_param parameters{trial.pick(1, referee_level - 1)};
    for (int i = 0; i < trial.threads; ++i) {
        team.start(Seat{}, [&, i] {
            for (; team.goes_on(); pace::step()) has_run[i].store(true, Order::relaxed);
        });
        WEFT_EXPECT(sched_setscheduler(static_cast<pid_t>(team.id(i)), policy, &parameters) == 0);
    }
    pace::let_pass(1);
    for (Atomic<bool>& flag : has_run) flag.store(false, Order::relaxed);
    pace::let_pass(2 * (trial.threads / cpu_count() + 3));
    const int ran = static_cast<int>(std::count_if(
        has_run, has_run + trial.threads, [](auto& flag) { return flag.load(Order::relaxed); }));
    const int expected = policy == SCHED_RR ? trial.threads : std::min(trial.threads, cpu_count());
    trial.expect(ran == expected, "%d threads ran, and not %d", ran, expected);
}
#endif

constexpr unsigned exact = needs_virtual_time | with_seeds;

constexpr Sweep table[] = {
    {"rotation", fixed_order<Ending::by_timer>, exact | needs_priority_scheduler},
    {"rotation-yielding", fixed_order<Ending::by_yield>, exact | needs_priority_scheduler},
    {"rotation-preempted", fixed_order<Ending::by_timer_despite_preemption>,
     exact | needs_priority_scheduler},
#ifndef SWEEP_NATIVE
    {"sched-fifo", real_time_policy<SCHED_FIFO>, needs_virtual_time},
    {"sched-rr", real_time_policy<SCHED_RR>, needs_virtual_time},
#endif
};

}  // namespace

constinit const std::span<const Sweep> rotation = table;

}  // namespace sweeps
