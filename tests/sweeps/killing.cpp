// A process that is killed ends, even if its threads are starved: they run one level above their
// killer, on any CPU.
#include "team.hpp"

namespace sweeps {
namespace {

constexpr int highest_victim = 3;
constexpr int slices_to_end = 5;

// Its threads spin, yield, sleep or block, each at its own priority and on its own CPUs.
ProcessId start_victim(Trial& trial) {
    const Shared<Arrival> arrival;
    const ProcessId victim = api::fork();
    if (victim != ProcessId::none) {
        arrival->await_blocked();
        return victim;
    }
    api::Semaphore nothing;
    Team team;
    for (int i = 1; i < trial.threads; ++i) {
        team.start(Seat{trial.pick(highest_victim + 1), trial.pick_cpus()},
                   [&, habit = trial.pick(4)] {
                       for (;; pace::step()) {
                           if (habit == 1) api::yield();
                           if (habit == 2) api::sleep_until(now() + pace::slice());
                           if (habit == 3) nothing.acquire();
                       }
                   });
    }
    api::set_cpus(thread_self(), trial.pick_cpus());
    arrival->announce();
    for (;;) nothing.acquire();
}

// Hogs above the victim have every CPU. On the killer's they are lower than the killer, and on the
// others at `level_elsewhere`. Returns how often those others switched threads meanwhile.
uint64_t kill_under_hogs(Trial& trial, void (*kill)(ProcessId), int level_elsewhere) {
    const ProcessId victim = start_victim(trial);
    api::set_level(ThreadId{static_cast<int>(victim)}, trial.pick(highest_victim + 1));
    const int own_cpu = trial.pick_cpu();
    const auto switches_elsewhere = [&] {
        uint64_t sum = 0;
        for (int cpu = 0; cpu < cpu_count(); ++cpu) {
            if (cpu != own_cpu) sum += cpu_info(cpu)->switches;
        }
        return sum;
    };
    const Confinement confinement(own_cpu);
    Team hogs;
    hogs.start_spinner_on_each(all_cpus(), referee_level - 1);
    pace::let_pass(1);
    for (int cpu = 0; cpu < cpu_count(); ++cpu) {
        if (cpu != own_cpu) api::set_level(hogs.id(cpu), level_elsewhere);
    }

    const uint64_t switches_before = switches_elsewhere();
    kill(victim);
    const bool ended =
        static_cast<bool>(wait(victim, nullptr, now() + pace::slice() * slices_to_end));
    const uint64_t switches = switches_elsewhere() - switches_before;
    hogs.finish();
    trial.expect(ended, "the victim is alive after %d slices", slices_to_end);
    if (!ended) WEFT_EXPECT(weft::kill(victim) == Status::ok && wait(victim));
    return switches;
}

void starved_victim_ends(Trial& trial) {
    for (const auto kill : api::killers) {
        kill_under_hogs(trial, kill, referee_level + trial.pick(-1, 2));
    }
}

void higher_threads_run_on(Trial& trial) {
    for (const auto kill : api::killers) {
        const uint64_t switches = kill_under_hogs(trial, kill, referee_level + 2);
        trial.expect(switches == 0, "CPUs two levels above the killer switched %lu times",
                     switches);
    }
}

constexpr unsigned traits = needs_levels | needs_virtual_time | with_seeds;

constexpr Sweep table[] = {
    {"kill-starved", starved_victim_ends, traits},
    {"kill-spares-higher", higher_threads_run_on, traits},
};

}  // namespace

constinit const std::span<const Sweep> killing = table;

}  // namespace sweeps
