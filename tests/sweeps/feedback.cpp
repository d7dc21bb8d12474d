// The feedback scheduler's formulas on several CPUs. The referee looks between two ticks.
#include <algorithm>

#include "team.hpp"

namespace sweeps {
namespace {

struct Snapshot {
    Snapshot(const Team& team, int count, Instant time) {
        sleep_until(time);
        load = load_average() / 100.0;
        for (int i = 0; i < count; ++i) {
            const ThreadInfo info = team.info(i);
            threads[i] = {info.recent_cpu / 100.0, info.nice, static_cast<int>(info.priority)};
        }
    }

    double load;
    struct {
        double recent;
        int nice, priority;
    } threads[most_threads];
};

bool is_near(double found, double expected, double tolerance) {
    return found >= expected - tolerance && found <= expected + tolerance;
}

// A priority is rounded down, and may be up to four ticks old.
void check_priorities(Trial& trial, const Snapshot& snapshot, const char* when) {
    for (const auto [recent, nice, priority] : std::span(snapshot.threads, trial.threads)) {
        const double deserved = std::clamp(63 - recent / 4 - 2 * nice, 0.0, 63.0);
        trial.expect(is_near(priority, deserved, 1),
                     "%s, with `recent` %.2f and nice %d, the priority is %d and not %.0f", when,
                     recent, nice, priority, deserved);
    }
}

Instant next_second() {
    return Instant{} + seconds((now() + tick * 2).ns / seconds(1).ns + 1);
}

// There is one load, which counts the runnable threads of all CPUs and no blocked one. A thread
// more or less would change it by 0.05 in three seconds.
void one_load(Trial& trial) {
    constexpr int span = 3;
    api::Semaphore end;
    Team team;
    for (int i = 0; i < trial.threads; ++i) {
        team.start_spinner(Seat{ordinary, trial.pick_cpus()});
        if (i % 4 == 0) team.start(Seat{}, [&] { end.acquire(); });
    }
    // Long enough for each to have had a first turn, in which to block.
    pace::let_pass(trial.threads / cpu_count() + 8);
    const Instant start = next_second() + tick / 2;
    double expected = Snapshot(team, 0, start).load;
    for (int second = 0; second < span; ++second) expected = (59 * expected + trial.threads) / 60;
    const double load = Snapshot(team, 0, start + seconds(span)).load;
    trial.expect(is_near(load, expected, 0.015), "the load is %.2f, and not %.2f", load, expected);
    end.release(trial.threads);
}

// Between two seconds, each busy CPU adds 1 a tick to somebody's `recent`.
void every_cpu_ticks(Trial& trial) {
    constexpr int ticks = 40;
    Team team;
    for (int i = 0; i < trial.threads; ++i) team.start_spinner(Seat{});
    const Instant start = next_second() + tick + tick / 2;
    const Snapshot before(team, trial.threads, start);
    const Snapshot after(team, trial.threads, start + tick * ticks);
    double growth = 0;
    for (int i = 0; i < trial.threads; ++i) {
        growth += after.threads[i].recent - before.threads[i].recent;
    }
    // Either look may come before or after a tick of each CPU.
    const int busy = std::min(trial.threads, cpu_count());
    trial.expect(is_near(growth, busy * ticks, busy), "%d ticks on %d CPUs added %.1f to `recent`",
                 ticks, busy, growth);
}

void check_next_second(Trial& trial, const Team& team) {
    const Instant second = next_second();
    const Snapshot before(team, trial.threads, second + tick / -2);
    const Snapshot after(team, trial.threads, second + tick + tick / 2);
    constexpr double rounding = 0.01;  // Of each figure.
    double ticks = 0;
    for (int i = 0; i < trial.threads; ++i) {
        const double earlier = before.threads[i].recent, recent = after.threads[i].recent;
        const int nice = after.threads[i].nice;
        const auto growth_at = [&](double load) {
            return recent - (earlier * 2 * load / (2 * load + 1) + nice);
        };
        trial.expect(growth_at(after.load - rounding) > -rounding,
                     "at a load of %.2f and nice %d, `recent` went from %.2f to %.2f", after.load,
                     nice, earlier, recent);
        ticks += std::max(growth_at(after.load + rounding) - rounding, 0.0);
    }
    // Each busy CPU ticks twice in between. A thread that moves may meet the ticks of several.
    const int busy = std::min(trial.threads, cpu_count());
    trial.expect(ticks <= 2 * busy,
                 "at a load of %.2f, two ticks on %d CPUs added %.2f to `recent`", after.load, busy,
                 ticks);
    check_priorities(trial, Snapshot(team, trial.threads, second + tick * 4 + tick / 2),
                     "a slice into a second");
}

// Each second every thread's `recent` decays and its priority follows, wherever it runs or waits.
void decay_and_priority(Trial& trial) {
    const bool are_alike = trial.pick(2) == 0;
    Team team;
    for (int i = 0; i < trial.threads; ++i) {
        team.start_spinner(are_alike ? Seat{} : Seat{ordinary, trial.pick_cpus()});
        WEFT_EXPECT(set_nice(are_alike ? 0 : trial.pick(0, 10), team.id(i)));
    }
    for (int second = 0; second < 2; ++second) check_next_second(trial, team);
}

// The scheduler takes over again as soon as a thread gives up its real-time policy.
void back_from_real_time(Trial& trial) {
    Team team;
    for (int i = 0; i < trial.threads; ++i) team.start_spinner(Seat{1, trial.pick_cpus()});
    sleep_until(next_second() + tick * 9 + tick / 4);
    for (int i = 0; i < trial.threads; ++i) api::set_level(team.id(i), ordinary);
    check_priorities(trial, Snapshot(team, trial.threads, now()), "back from SCHED_RR");
}

constexpr unsigned traits = needs_feedback_scheduler | needs_virtual_time;

constexpr Sweep table[] = {
    {"feedback-load", one_load, traits | with_seeds | with_long_laps},
    {"feedback-ticks", every_cpu_ticks, traits},
    {"feedback-decay", decay_and_priority, traits | with_seeds},
    {"feedback-policy", back_from_real_time, traits | needs_posix | with_seeds | with_long_laps},
};

}  // namespace

constinit const std::span<const Sweep> feedback = table;

}  // namespace sweeps
