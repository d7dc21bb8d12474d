// Every queue wakes its highest waiter, judged at that moment, and the earliest among equals.
// Sleepers wake in the order of their deadlines.
#include <algorithm>

#include "team.hpp"

namespace sweeps {
namespace {

constexpr int highest_level = 4;

// The order in which threads got somewhere.
class Finishers {
public:
    void add(int thread) { order_[count_.fetch_add(1, Order::relaxed)] = thread; }
    int count() const { return count_.load(Order::relaxed); }
    int operator[](int place) const { return order_[place]; }  // Once they are joined.

private:
    int order_[most_threads];
    Atomic<int> count_;
};

// Threads that queue one after another. Some then have their priorities changed.
class Waiters {
public:
    // `wait(arrive, finish)` calls the first just before it blocks, and the second once through.
    template <class Wait>
    Waiters(Trial& trial, std::optional<Cpus> cpus, Wait wait) : trial_(trial) {
        for (int i = 0; i < trial.threads; ++i) {
            levels_[i] = trial.pick(1, highest_level);
            team_.start(Seat{levels_[i], cpus ? *cpus : trial.pick_cpus()}, [this, i, wait] {
                wait([&] { arrival_.announce(); }, [&] { finishers_.add(i); });
            });
            arrival_.await_blocked();
        }
        for (int changes = trial.threads / 3; changes > 0; --changes) {
            const int i = trial.pick(trial.threads);
            api::set_level(team_.id(i), levels_[i] = trial.pick(1, highest_level));
        }
    }

    template <class WakeOne>
    void wake_each(WakeOne wake_one) {
        for (int woken = 0; woken < trial_.threads; ++woken) {
            wake_one();
            await([&] { return finishers_.count() > woken; });
        }
    }

    void check_order() {
        team_.finish();
        for (int place = 1; place < trial_.threads; ++place) {
            const int a = finishers_[place - 1], b = finishers_[place];
            trial_.expect(levels_[a] != levels_[b] ? levels_[a] > levels_[b] : a < b,
                          "waiter %d at level %d came before waiter %d at level %d", a, levels_[a],
                          b, levels_[b]);
        }
    }

private:
    Trial& trial_;
    int levels_[most_threads];
    Arrival arrival_;
    Finishers finishers_;
    Team team_;
};

void semaphore_order(Trial& trial) {
    api::Semaphore semaphore;
    Waiters waiters(trial, std::nullopt, [&](auto arrive, auto finish) {
        arrive();
        semaphore.acquire();
        finish();
    });
    waiters.wake_each([&] { semaphore.release(); });
    waiters.check_order();
}

void mutex_order(Trial& trial) {
    api::Mutex mutex;
    mutex.lock();
    Waiters waiters(trial, std::nullopt, [&](auto arrive, auto finish) {
        arrive();
        const LockGuard guard(mutex);
        finish();
    });
    mutex.unlock();
    waiters.check_order();
}

struct Monitor {
    auto waiting() {
        return [this](auto arrive, auto finish) {
            const LockGuard guard(mutex);
            arrive();
            condition.wait(mutex);
            finish();
        };
    }

    api::Mutex mutex;
    api::Condition condition;
};

void signal_order(Trial& trial) {
    Monitor monitor;
    Waiters waiters(trial, std::nullopt, monitor.waiting());
    waiters.wake_each([&] { monitor.condition.signal(); });
    waiters.check_order();
}

// The waiters share a CPU, where the order of waking shows. The referee may be on another.
void broadcast_order(Trial& trial) {
    const Confinement confinement(trial.pick_cpu());
    Monitor monitor;
    Waiters waiters(trial, only(trial.pick_cpu()), monitor.waiting());
    // The feedback scheduler's slices end by the clock, however late they began.
    sleep_until(Instant{} + pace::slice() * (now().ns / pace::slice().ns + 1) + pace::moment());
    monitor.condition.broadcast();
    waiters.check_order();
}

// Deadlines are equal, or far enough apart for every CPU to have had its interrupt in between.
void sleeper_order(Trial& trial) {
    struct Sleeper {
        Seat seat;
        Instant deadline, woke_at;
        uint64_t blocks;
    } sleepers[most_threads];
    const Instant base = now() + pace::slice() * (trial.threads + 1);
    Finishers finishers;
    Team team;
    for (int i = 0; i < trial.threads; ++i) {
        Sleeper& self = sleepers[i];
        self.seat = {trial.pick(1, highest_level), trial.pick_cpus()};
        self.deadline = base + pace::moment() * 3 * trial.pick(trial.threads / 2 + 1);
        team.start(self.seat, [&, i] {
            const uint64_t blocks_before = thread_info()->blocks;
            api::sleep_until(self.deadline);
            finishers.add(i);
            self.woke_at = now();
            self.blocks = thread_info()->blocks - blocks_before;
        });
    }
    // The referee outranks the sleepers, and joining a crowd would hold up those due meanwhile.
    await([&] { return finishers.count() == trial.threads; });
    team.finish();
    for (int place = 0; place < trial.threads; ++place) {
        const Sleeper& b = sleepers[finishers[place]];
        trial.expect(b.woke_at >= b.deadline && b.blocks == 1,
                     "sleeper %d blocked %lu times, and woke %ld ns after its deadline",
                     finishers[place], b.blocks, (b.woke_at - b.deadline).ns);
        for (int earlier = 0; earlier < place; ++earlier) {
            const Sleeper& a = sleepers[finishers[earlier]];
            const bool share_a_cpu = a.seat.cpus == b.seat.cpus && std::has_single_bit(a.seat.cpus);
            trial.expect(a.deadline != b.deadline ? a.deadline < b.deadline
                                                  : !share_a_cpu || a.seat.level >= b.seat.level,
                         "a sleeper at level %d due at %ld us woke before one at %d due at %ld us",
                         a.seat.level, (a.deadline - base) / microseconds(1), b.seat.level,
                         (b.deadline - base) / microseconds(1));
        }
    }
}

constexpr unsigned traits = needs_levels | with_seeds | with_crowds;

constexpr Sweep table[] = {
    {"semaphore-order", semaphore_order, traits},
    {"mutex-order", mutex_order, traits | needs_virtual_time},
    {"signal-order", signal_order, traits},
    {"broadcast-order", broadcast_order, traits | needs_virtual_time},
    {"sleeper-order", sleeper_order, traits | needs_virtual_time},
};

}  // namespace

constinit const std::span<const Sweep> queues = table;

}  // namespace sweeps
