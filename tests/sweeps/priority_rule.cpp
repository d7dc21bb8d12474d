// No ready thread waits while a CPU that it may use is idle or runs a lower priority.
#include <algorithm>

#include "team.hpp"

namespace sweeps {
namespace {

constexpr int idle = -1;

// Threads that spin or block as they are told, and say where they run.
class Scene {
public:
    explicit Scene(Trial& trial) : trial_(trial) {
        for (int i = 0; i < trial.threads; ++i) {
            actors_[i].seat = {pick_level(), trial.pick_cpus()};
            team_.start(actors_[i].seat, [this, i] { act(actors_[i]); });
        }
    }
    ~Scene() {
        team_.stop();
        for (Actor& actor : cast()) actor.cue.release();
    }

    // Returns what it did.
    const char* change_something() {
        const int i = trial_.pick(trial_.threads);
        Actor& actor = actors_[i];
        switch (trial_.pick(3)) {
            case 0:
                api::set_level(team_.id(i), actor.seat.level = pick_level());
                return "a change of priority";
            case 1:
                api::set_cpus(team_.id(i), actor.seat.cpus = trial_.pick_cpus());
                return "a change of affinity";
            default:
                actor.rests.store(!actor.rests.load(Order::relaxed), Order::relaxed);
                if (actor.rests.load(Order::relaxed)) return "a thread blocked";
                actor.cue.release();
                return "a thread woke";
        }
    }

    // One IPI may lead to another. The whole check is shorter than a
    // slice, so that the balancing at the end of one cannot stand in for the rule.
    void check(const char* cause) {
        sleep_for(pace::moment() * 3);
        ++checks_;
        for (Actor& actor : cast()) actor.ran_on.store(checks_ << most_cpus, Order::relaxed);
        sleep_for(pace::moment() * 3);
        Cpus ran_on[most_threads];
        for (int i = 0; i < trial_.threads; ++i) {
            ran_on[i] = actors_[i].ran_on.load(Order::relaxed) & all_cpus();
        }

        for (int cpu = 0; cpu < cpu_count(); ++cpu) {
            int level = idle;
            for (int i = 0; i < trial_.threads; ++i) {
                if ((ran_on[i] & only(cpu)) != 0) level = std::max(level, actors_[i].seat.level);
            }
            for (int i = 0; i < trial_.threads; ++i) {
                const Seat seat = actors_[i].seat;
                const bool may_use = (seat.cpus & only(cpu)) != 0;
                const bool waited = ran_on[i] == 0 && !actors_[i].rests.load(Order::relaxed);
                trial_.expect(!(waited && may_use && seat.level > level),
                              "after %s, thread %d at level %d waited while CPU %d ran level %d",
                              cause, i, seat.level, cpu, level);
                trial_.expect(may_use || (ran_on[i] & only(cpu)) == 0,
                              "after %s, thread %d ran on CPU %d, outside its CPUs %#lx", cause, i,
                              cpu, seat.cpus);
            }
        }
    }

private:
    struct Actor {
        Seat seat;  // The referee's.
        Atomic<bool> rests;
        api::Semaphore cue;
        Atomic<Cpus> ran_on;  // Above the CPUs, the number of the check.
    };

    void act(Actor& self) {
        while (team_.goes_on()) {
            if (self.rests.load(Order::relaxed)) {
                self.cue.acquire();
            } else {
                // One that is preempted in between must not report its old CPU to a later check.
                const Cpus seen = self.ran_on.load(Order::acquire);
                self.ran_on.compare_and_set(seen, seen | only(current_cpu()), Order::release);
                pace::step();
            }
        }
    }

    int pick_level() { return trial_.pick(1, 5); }
    std::span<Actor> cast() { return {actors_, actors_ + trial_.threads}; }

    Trial& trial_;
    uint64_t checks_ = 0;
    Actor actors_[most_threads];
    Team team_;
};

void through_changes(Trial& trial) {
    Scene scene(trial);
    scene.check("the start");
    for (int changes = 0; changes < 40; ++changes) scene.check(scene.change_something());
}

// The lowest real-time priority keeps its CPUs from the highest that other threads can have.
void real_time_outranks_native(Trial& trial) {
    const int real_time_threads = trial.pick(1, cpu_count());
    Team natives, real_time;
    for (int i = 0; i < trial.threads; ++i) {
        natives.start_spinner(Seat{ordinary, trial.pick_cpus()});
        WEFT_EXPECT(uses_feedback_scheduler() ? set_nice(-20, natives.id(i))
                                              : set_priority(Priority::highest, natives.id(i)));
    }
    for (int i = 0; i < real_time_threads; ++i) real_time.start_spinner(Seat{1});
    pace::let_pass(1);

    // Under the feedback scheduler it is more than a second, so that all are judged anew.
    constexpr int slices = 30;
    Duration before[most_cpus];
    for (int i = 0; i < real_time_threads; ++i) before[i] = real_time.info(i).cpu_time;
    pace::let_pass(slices);
    for (int i = 0; i < real_time_threads; ++i) {
        const ThreadInfo info = real_time.info(i);
        const Duration had = info.cpu_time - before[i];
        trial.expect(had > pace::slice() * slices - pace::slice() / 2,
                     "real-time thread %d of %d ran for %ld ms in %d slices", i, real_time_threads,
                     had / milliseconds(1), slices);
        trial.expect(info.priority == api::priority_at(1),
                     "real-time thread %d has come to priority %d", i, int(info.priority));
    }
}

constexpr Sweep table[] = {
    {"priority-rule", through_changes, needs_levels | needs_virtual_time | with_seeds},
    {"real-time-first", real_time_outranks_native,
     needs_posix | needs_virtual_time | with_seeds | with_long_laps},
};

}  // namespace

constinit const std::span<const Sweep> priority_rule = table;

}  // namespace sweeps
