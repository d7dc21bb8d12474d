// Every thread gets its turn: 80% of its fair share, and a bounded wait.
#include <algorithm>

#include "fair_shares.hpp"
#include "team.hpp"

namespace sweeps {
namespace {

constexpr int least_percent = 80;
constexpr int slices_to_settle = 5;
// A trial lasts until at least this many slices are due to the thread with the least share.
constexpr int slices_due = 20;
constexpr int longest_extension = 10;

// With q threads to the fullest CPU, a thread waits for the q - 1 others. One more may move in
// ahead of it, and the CPUs do not end their slices together. The feedback scheduler's priorities
// are a slice's worth of `recent` apart, so there each of the others may have a second turn.
int longest_wait_allowed(Share share) {
    const int queue = share.longest_queue();
    return uses_feedback_scheduler() ? 2 * queue + 1 : queue + 1;
}

enum class Habit : bool { spinning, yielding };

// Equal threads that are always ready, and what they get.
class Contest {
public:
    Contest(Trial& trial, Habit habit) : trial_(trial), habit_(habit) {}

    // `taken` are the CPUs that higher threads keep for themselves.
    // With a mutex to work under, the first thread may block, and so is owed no share.
    template <class ChooseSeat>
    void hold(ChooseSeat choose_seat, Cpus taken = 0, api::Mutex* mutex = nullptr) {
        for (int i = 0; i < trial_.threads; ++i) {
            const Seat seat = choose_seat();
            usable_[i] = seat.cpus & ~taken;
            team_.start(seat, [=, this] { compete(runners_[i], i == 0 ? mutex : nullptr); });
        }
        const auto count = static_cast<size_t>(trial_.threads);
        find_fair_shares({usable_, count}, {fair_, count});
        pace::let_pass(slices_to_settle);
        measure();
        team_.finish();
        for (int i = mutex != nullptr ? 1 : 0; i < trial_.threads; ++i) judge(i);
    }

private:
    struct Runner {
        double longest_wait = 0;  // Its own, until it is joined.
        Duration cpu_time;
        double slices_had = 0;
    };

    void compete(Runner& self, api::Mutex* mutex) {
        for (double last = 0;;) {
            const double time = std::min(pace::slices(), end_.load(Order::relaxed));
            const double since = std::max(last, start_.load(Order::relaxed));
            self.longest_wait = std::max(self.longest_wait, time - since);
            if (!team_.goes_on() && time == end_.load(Order::relaxed)) return;
            last = time;
            if (mutex != nullptr) mutex->lock();
            pace::step();
            if (mutex != nullptr) mutex->unlock();
            if (habit_ == Habit::yielding) api::yield();
        }
    }

    // Lets slices pass, and credits each thread with the part of them for which it had a CPU.
    void count(int slices) {
        const Instant start = now();
        for (int i = 0; i < trial_.threads; ++i) runners_[i].cpu_time = team_.info(i).cpu_time;
        pace::let_pass(slices);
        const auto elapsed = static_cast<double>((now() - start).ns);
        double had[most_threads], had_in_all = 0, cpus = 0;
        for (int i = 0; i < trial_.threads; ++i) {
            had[i] = static_cast<double>((team_.info(i).cpu_time - runners_[i].cpu_time).ns);
            had_in_all += had[i];
            cpus += fair_[i].fraction();
        }
        // A thread that the referee displaces waits for an IPI, for as long as the host likes. So
        // in real time shares are of what all had together, and the watchdog sees to unused CPUs.
        const double span = pace::is_real_time() ? std::max(had_in_all / cpus, 1.0) : elapsed;
        for (int i = 0; i < trial_.threads; ++i) {
            runners_[i].slices_had += slices * std::min(had[i] / span, 1.0);
        }
        slices_counted_ += slices;
    }

    // Chance plays a part if the host can stall a CPU, or if threads that yield are charged by the
    // tick that happens to meet them. Chance evens out in a longer run, and unfairness does not.
    bool is_left_to_chance() const {
        return pace::is_real_time() || (uses_feedback_scheduler() && habit_ == Habit::yielding);
    }

    void measure() {
        int slices = 0;
        for (int i = 0; i < trial_.threads; ++i) {
            slices = std::max(slices, slices_due * fair_[i].longest_queue());
        }
        start_.store(pace::slices(), Order::relaxed);
        // In real time each slice is counted by itself, so that a stall of any length weighs as
        // one.
        const int at_once = pace::is_real_time() ? 1 : slices;
        const int at_most = is_left_to_chance() ? longest_extension * slices : slices;
        while (slices_counted_ < slices || (slices_counted_ < at_most && any_is_short())) {
            count(at_once);
        }
        end_.store(pace::slices(), Order::relaxed);
    }

    int percent_of_fair(int i) const {
        return static_cast<int>(100 * runners_[i].slices_had / slices_counted_ /
                                fair_[i].fraction());
    }

    bool any_is_short() const {
        for (int i = 0; i < trial_.threads; ++i) {
            if (percent_of_fair(i) < least_percent) return true;
        }
        return false;
    }

    void judge(int i) {
        const Share fair = fair_[i];
        trial_.record_lowest("least of a fair share", percent_of_fair(i));
        trial_.expect(percent_of_fair(i) >= least_percent,
                      "thread %d, on CPUs %#lx, had %.1f of %d slices: %d%% of its share of %d/%d",
                      i, usable_[i], runners_[i].slices_had, slices_counted_, percent_of_fair(i),
                      fair.cpus, fair.threads);
        const double wait = runners_[i].longest_wait;
        const int bound = longest_wait_allowed(fair);
        trial_.record_highest("most of a wait's bound", static_cast<int>(100 * wait / bound));
        trial_.expect(wait <= bound,
                      "thread %d, on CPUs %#lx, waited %.1f slices; its share of %d/%d allows %d",
                      i, usable_[i], wait, fair.cpus, fair.threads, bound);
    }

    static constexpr double not_yet = 1e18;

    Trial& trial_;
    const Habit habit_;
    Cpus usable_[most_threads];
    Share fair_[most_threads];
    Runner runners_[most_threads];
    int slices_counted_ = 0;
    Atomic<double> start_{not_yet}, end_{not_yet};
    Team team_;
};

template <Habit habit>
void free_to_move(Trial& trial) {
    Contest(trial, habit).hold([] { return Seat{}; });
}

void mixed_affinities(Trial& trial) {
    Contest(trial, Habit::spinning).hold([&] { return Seat{ordinary, trial.pick_cpus()}; });
}

// Lower threads, however many and wherever they queue, make no difference to higher ones.
void above_lower_ones(Trial& trial) {
    const int level = trial.pick(2, 9);
    Team lower;
    for (int count = trial.pick(1, 3 * cpu_count() + 1); count > 0; --count) {
        lower.start_spinner(Seat{trial.pick(level), trial.pick_cpus()});
    }
    Contest(trial, Habit::spinning).hold([&] { return Seat{level}; });
}

// Higher threads take some CPUs, with whoever is queued there. All share the other CPUs.
void behind_higher_ones(Trial& trial) {
    const Cpus taken = trial.pick_cpus() & ~only(trial.pick_cpu());
    Team higher;
    int started = 0;
    const auto choose_seat = [&] {
        if (started++ == trial.threads / 2) higher.start_spinner_on_each(taken, ordinary + 1);
        return Seat{};
    };
    Contest(trial, Habit::spinning).hold(choose_seat, taken);
}

// One of them keeps taking a mutex that a higher thread takes too, and so runs out of turn.
void beside_a_borrower(Trial& trial) {
    api::Mutex mutex;
    Team others;
    others.start(Seat{ordinary + 1}, [&] {
        for (; others.goes_on(); sleep_for(pace::slice() / 2)) const LockGuard guard(mutex);
    });
    Contest(trial, Habit::spinning).hold([] { return Seat{}; }, 0, &mutex);
}

// An equal that naps whenever it gets a turn leaves its time to all, and not just to its neighbour.
void beside_a_sleeper(Trial& trial) {
    Team others;
    others.start(Seat{}, [&] {
        while (others.goes_on()) sleep_for(pace::moment());
    });
    Contest(trial, Habit::spinning).hold([] { return Seat{}; });
}

constexpr Sweep table[] = {
    {"spinning", free_to_move<Habit::spinning>, with_long_laps | never_brief},
    {"yielding", free_to_move<Habit::yielding>, with_long_laps | never_brief},
    {"affinities", mixed_affinities, with_long_laps | with_seeds | never_brief},
    {"above-lower", above_lower_ones, needs_priority_scheduler | with_long_laps | with_seeds},
    {"beside-borrower", beside_a_borrower, needs_priority_scheduler | with_long_laps},
    {"beside-sleeper", beside_a_sleeper,
     needs_priority_scheduler | needs_virtual_time | with_long_laps},
    {"behind-higher", behind_higher_ones, needs_levels | with_long_laps | with_seeds},
};

}  // namespace

constinit const std::span<const Sweep> fairness = table;

}  // namespace sweeps
