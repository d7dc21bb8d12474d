// A mutex's holder runs at the highest priority of all who wait for it, and nobody waits for ever.
#include <algorithm>

#include "team.hpp"

namespace sweeps {
namespace {

// Links are lower than the hogs, and donors higher.
constexpr int highest_link = 9, hog_level = 10, donor_level = 20;

// Link i holds mutex i and waits for mutex i - 1. The first waits for the referee's word instead.
// A donor may wait for the mutex of any link.
class Chain {
public:
    explicit Chain(Trial& trial) : trial_(trial) {
        for (int i = 0; i < trial.threads; ++i) {
            levels_[i] = trial.pick(highest_link + 1);
            links_.start(Seat{levels_[i], trial.pick_cpus()}, [this, i] { be_link(i); });
            shared_->arrival.await_blocked();
        }
        check("it was made");
    }
    ~Chain() { release(); }

    void release() { word_.release(); }

    void change_a_priority() {
        const int i = trial_.pick(trial_.threads);
        api::set_level(links_.id(i), levels_[i] = trial_.pick(highest_link + 1));
        check("a change of priority");
    }

    // For the donor. Returns whether it got the mutex.
    bool donate(int link, Instant deadline = never) {
        shared_->arrival.announce();
        if (!shared_->mutexes[link].try_lock_until(deadline)) return false;
        shared_->mutexes[link].unlock();
        return true;
    }

    void await_donor(int link) {
        shared_->arrival.await_blocked();
        boosted_ = link + 1;
        check("a donor came");
    }

    void forget_donor(const char* event) {
        boosted_ = 0;
        check(event);
    }

private:
    void be_link(int i) {
        shared_->mutexes[i].lock();
        shared_->arrival.announce();
        if (i == 0) {
            word_.acquire();
        } else {
            shared_->mutexes[i - 1].lock();
            shared_->mutexes[i - 1].unlock();
        }
        shared_->mutexes[i].unlock();
        const ThreadInfo info = *thread_info();
        trial_.expect(info.priority == info.base_priority,
                      "link %d holds nothing, but has priority %d and not %d", i,
                      int(info.priority), int(info.base_priority));
    }

    // A thread shows as blocked before its donation has gone down the chain, hence the pause.
    void check(const char* event) {
        pace::let_pass(1);
        int level = ordinary;
        for (int i = trial_.threads - 1; i >= 0; --i) {
            level = std::max(level, i < boosted_ ? donor_level : levels_[i]);
            const ThreadInfo info = links_.info(i);
            const Priority own = api::priority_at(levels_[i]);
            // The feedback scheduler has no donation, and sets the ordinary priorities itself.
            const Priority expected =
                uses_feedback_scheduler() ? info.base_priority : api::priority_at(level);
            trial_.expect(info.priority == expected,
                          "after %s, link %d, whose own priority is %d, has %d and not %d", event,
                          i, int(own), int(info.priority), int(expected));
        }
    }

    struct WithDonors {
        api::Mutex mutexes[most_threads];
        Arrival arrival;
    };

    Trial& trial_;
    int levels_[most_threads];
    int boosted_ = 0;  // How many links the donor reaches.
    Shared<WithDonors> shared_;
    api::Semaphore word_;
    Team links_;
};

void changes_of_priority(Trial& trial) {
    Chain chain(trial);
    for (int changes = 0; changes < 6; ++changes) chain.change_a_priority();
}

void donor_times_out(Trial& trial) {
    Chain chain(trial);
    const int link = trial.pick(trial.threads);
    const Instant deadline = now() + pace::slice() * 5;
    Team donor;
    donor.start(Seat{donor_level, trial.pick_cpus()},
                [&] { WEFT_EXPECT(!chain.donate(link, deadline)); });
    chain.await_donor(link);
    chain.change_a_priority();
    donor.finish();
    chain.forget_donor("the donor's timeout");
}

// Only POSIX has mutexes that processes share.
void donor_is_killed(Trial& trial) {
    Chain chain(trial);
    for (const auto kill : api::killers) {
        const int link = trial.pick(trial.threads);
        const ProcessId donor = api::fork();
        if (donor == ProcessId::none) {
            api::set_level(thread_self(), donor_level);
            chain.donate(link);
            abort("a mutex of the chain was free");
        }
        chain.await_donor(link);
        kill(donor);
        WEFT_EXPECT(wait(donor));
        chain.forget_donor("the donor's death");
    }
}

// Hogs have every CPU, so the links run only on what the donor lends them.
void release_under_hogs(Trial& trial) {
    Chain chain(trial);
    const int link = trial.threads - 1;
    Atomic<bool> got_through;
    Team donor, hogs;
    donor.start(Seat{donor_level, trial.pick_cpus()},
                [&] { got_through.store(chain.donate(link), Order::relaxed); });
    chain.await_donor(link);
    hogs.start_spinner_on_each(all_cpus(), hog_level);
    chain.release();
    // Each link takes an IPI or two.
    const int slices = 2 + trial.threads / 4;
    pace::let_pass(slices);
    trial.expect(got_through.load(Order::relaxed), "the donor still waits after %d slices", slices);
}

// The releaser and the waiters share a CPU, so that no woken waiter can run before the releaser
// has looked at the mutex. It is already the waiter's if, and only if, that outranks the releaser.
void hand_over(Trial& trial) {
    const int cpu = trial.pick_cpu(), own_level = trial.pick(1, 3);
    const int top_level = own_level + trial.pick(-1, 1);
    api::Mutex mutex, keeper;
    api::Semaphore word;
    Arrival arrival;
    Team team;
    team.start(Seat{own_level, only(cpu)}, [&] {
        const LockGuard guard(keeper);
        mutex.lock();
        arrival.announce();
        word.acquire();
        mutex.unlock();
        const bool was_free = mutex.try_lock();
        if (was_free) mutex.unlock();
        trial.expect(was_free == (top_level <= own_level),
                     "released at level %d with a waiter at %d, the mutex was %s", own_level,
                     top_level, was_free ? "free" : "handed over");
    });
    arrival.await_blocked();
    const int top = trial.pick(trial.threads);
    for (int i = 0; i < trial.threads; ++i) {
        team.start(Seat{i == top ? top_level : trial.pick(top_level + 1), only(cpu)}, [&] {
            arrival.announce();
            const LockGuard guard(mutex);
        });
        arrival.await_blocked();
    }
    // Waiting for `keeper`, the referee lends the releaser what it takes to keep the CPU.
    const Confinement confinement(cpu);
    word.release();
    const LockGuard guard(keeper);
}

// Equals take the mutex again as soon as they have released it.
void nobody_starves(Trial& trial) {
    api::Mutex mutex;
    double longest_wait = 0;
    Team team;
    for (int i = 0; i < trial.threads; ++i) {
        team.start(Seat{ordinary, trial.pick_cpus()}, [&] {
            while (team.goes_on()) {
                const double start = pace::slices();
                const LockGuard guard(mutex);
                longest_wait = std::max(longest_wait, pace::slices() - start);
                pace::step();
            }
        });
    }
    // Each waiter ahead may wait for a CPU to lose, and again to find that it has lost for long.
    const int bound = 2 * trial.threads + 1;
    pace::let_pass(2 * bound);
    team.finish();
    trial.record_highest("most of a wait's bound", static_cast<int>(100 * longest_wait / bound));
    trial.expect(longest_wait <= bound, "a thread waited %.1f slices for the mutex; %d are allowed",
                 longest_wait, bound);
}

constexpr unsigned exact = needs_virtual_time | with_seeds;
constexpr unsigned donating = exact | needs_priority_scheduler;

constexpr Sweep table[] = {
    {"chain-changes", changes_of_priority, exact | needs_levels | with_crowds},
    {"chain-timeout", donor_times_out, donating | with_crowds},
    {"chain-kill", donor_is_killed, donating | needs_posix | with_crowds},
    {"chain-release", release_under_hogs, donating | with_crowds},
    {"hand-over", hand_over, donating | needs_native},
    {"mutex-starvation", nobody_starves, donating | with_long_laps},
};

}  // namespace

constinit const std::span<const Sweep> donation = table;

}  // namespace sweeps
