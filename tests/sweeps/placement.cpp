// Where new and woken threads go.
#include "team.hpp"

namespace sweeps {
namespace {

// How often the balancer has moved a thread. One that it has just moved shows nothing.
uint64_t moves() {
    uint64_t sum = 0;
    for (int cpu = 0; cpu < cpu_count(); ++cpu) sum += cpu_info(cpu)->steals;
    return sum;
}

// Every CPU runs an equal, so that none is a better choice than the one whose turn it is.
void new_threads_go_round(Trial& trial) {
    Team equals, team;
    equals.start_spinner_on_each(all_cpus(), referee_level);
    pace::let_pass(1);
    int turn = any_cpu;
    for (int i = 0; i <= trial.threads; ++i) {
        const uint64_t moves_before = moves();
        team.start_spinner(std::nullopt);
        const int cpu = team.info(i).cpu;
        if (turn != any_cpu) turn = (turn + 1) % cpu_count();
        if (moves() != moves_before) continue;
        trial.expect(turn == any_cpu || cpu == turn, "thread %d went to CPU %d, and not to %d", i,
                     cpu, turn);
        turn = cpu;
    }
    equals.stop();
}

// Each CPU is idle, or runs something lower than the sleepers, equal to them or higher.
void woken_threads_go_back(Trial& trial) {
    constexpr int idle = -1, own_level = 2;
    const int referee_cpu = trial.pick_cpu();
    const Confinement confinement(referee_cpu);
    api::Semaphore alarms[most_threads];
    Atomic<int> ended;
    int homes[most_threads], levels[most_cpus];
    Arrival arrival;
    Team sleepers;
    for (int i = 0; i < trial.threads; ++i) {
        homes[i] = trial.pick_cpu();
        sleepers.start(Seat{own_level, only(homes[i])}, [&, i] {
            arrival.announce();
            alarms[i].acquire();
            pace::step();
            ended.fetch_add(1, Order::relaxed);
        });
        api::set_cpus(arrival.await_blocked(), all_cpus());
    }
    for (int i = 0; i < trial.threads; ++i) {
        const int home = homes[i], lowest = trial.pick(idle, own_level);
        Team others;
        for (int cpu = 0; cpu < cpu_count(); ++cpu) {
            levels[cpu] = trial.pick(lowest, own_level + 1);
            if (levels[cpu] != idle) others.start_spinner(Seat{levels[cpu], only(cpu)});
        }
        sleep_for(pace::moment() * 2);
        levels[referee_cpu] = referee_level;

        const ThreadId id = sleepers.id(i);
        const uint64_t moves_before = moves();
        alarms[i].release();
        const Result<ThreadInfo> info = thread_info(id);
        if (info && moves() == moves_before) {
            const int level = levels[info->cpu];
            bool could_preempt = false;
            for (int cpu = 0; cpu < cpu_count(); ++cpu) could_preempt |= levels[cpu] < own_level;
            // The feedback scheduler gives each ordinary thread a priority of its own.
            const bool may_be_lower = level == ordinary && uses_feedback_scheduler();
            const bool went_for_the_better =
                level < own_level &&
                (level < levels[home] || (level == levels[home] && may_be_lower));
            trial.expect(
                info->cpu == home ? level < own_level || !could_preempt : went_for_the_better,
                "a thread at level %d from CPU %d, which ran level %d, woke on CPU %d, "
                "which ran level %d",
                own_level, home, levels[home], info->cpu, level);
        }
        others.finish();
        await([&] { return ended.load(Order::relaxed) > i; });
        sleep_for(pace::moment() * 2);
    }
}

constexpr Sweep table[] = {
    {"new-threads", new_threads_go_round, needs_levels | needs_virtual_time},
    {"woken-threads", woken_threads_go_back, needs_levels | needs_virtual_time | with_seeds},
};

}  // namespace

constinit const std::span<const Sweep> placement = table;

}  // namespace sweeps
