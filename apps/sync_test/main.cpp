// The blocking primitives and the priority rule, on any number of CPUs.
#include <algorithm>

#include "apps/common/dice.hpp"
#include "apps/common/order.hpp"

using namespace apps;

namespace {

Dice dice(1);

void uncontended() {
    Mutex mutex;
    SharedMutex shared;
    Semaphore semaphore(1);
    ConditionVariable condition;
    const uint64_t before = thread_info()->kernel_calls;
    for (int i = 0; i < 1000; ++i) {
        const LockGuard guard(mutex);
        semaphore.acquire();
        semaphore.release();
        condition.broadcast();
        shared.lock_shared();
        shared.unlock_shared();
        const LockGuard writer(shared);
    }
    WEFT_EXPECT(thread_info()->kernel_calls == before + 1);  // That of the first thread_info().
}

void try_and_timed_forms() {
    constexpr Duration wait = milliseconds(2);
    Mutex mutex, own;
    SharedMutex written, read;
    Semaphore empty;
    ConditionVariable condition;
    const LockGuard held(mutex);
    const LockGuard writing(written);
    read.lock_shared();
    join({start([&] {
        const Instant begin = now();
        WEFT_EXPECT(!mutex.try_lock() && !mutex.try_lock_for(wait));
        WEFT_EXPECT(!empty.try_acquire() && !empty.try_acquire_for(wait));
        WEFT_EXPECT(!written.try_lock_shared() && !written.try_lock_shared_for(wait));
        WEFT_EXPECT(!read.try_lock() && !read.try_lock_for(wait) && read.try_lock_shared());
        read.unlock_shared();
        const LockGuard guard(own);
        WEFT_EXPECT(!condition.wait_for(own, wait) && own.is_held_by_caller());
        WEFT_EXPECT(now() - begin >= wait * 5);
    })});
    read.unlock_shared();
}

void barrier_rounds() {
    constexpr int threads = 6, rounds = 300;
    Barrier barrier(threads);
    Atomic<int> arrivals, leaders;
    in_parallel(threads, [&](int) {
        for (int round = 1; round <= rounds; ++round) {
            arrivals.fetch_add(1, Order::relaxed);
            leaders.fetch_add(barrier.arrive_and_wait() ? 1 : 0, Order::relaxed);
            WEFT_EXPECT(arrivals.load(Order::relaxed) >= round * threads);
        }
    });
    WEFT_EXPECT(leaders.load(Order::relaxed) == rounds);
}

// Threads that never pause go on until each has had its share. In a convoy every turn would block.
void no_convoy_no_starvation() {
    constexpr int threads = 6, share = 20'000;
    Mutex mutex;
    uint64_t turns = 0, blocks = 0;
    int satisfied = 0;
    in_parallel(threads, [&](int) {
        for (int mine = 1;; ++mine) {
            const LockGuard guard(mutex);
            if (++turns % 5000 == 0) yield();  // As if preempted with the mutex held.
            satisfied += mine == share ? 1 : 0;
            if (satisfied < threads) continue;
            blocks += thread_info()->blocks;
            return;
        }
    });
    print("# %lu turns, %lu blocks\n", turns, blocks);
    WEFT_EXPECT(blocks < turns / 4);
}

// Twice as many spinners as CPUs, with priorities reshuffled again and again. The watcher outranks
// them and takes a CPU when it looks, so the lowest of the chosen shows by its progress.
void highest_hold_the_cpus() {
    const int cpus = std::min(cpu_count(), 15), threads = 2 * cpus;
    Atomic<bool> stop;
    Atomic<uint64_t> progress[30];
    int priorities[30];
    for (int i = 0; i < threads; ++i) priorities[i] = i + 1;
    const Team team(threads,
                    [&](int i) {
                        while (!stop.load(Order::relaxed)) progress[i].fetch_add(1, Order::relaxed);
                    },
                    {.priority = Priority::lowest});
    for (int round = 0; round < 10 && cpus == cpu_count(); ++round) {
        for (int i = 1; i < threads; ++i) std::swap(priorities[i], priorities[dice.below(i + 1)]);
        for (int i = 0; i < threads; ++i) {
            WEFT_EXPECT(set_priority(Priority(priorities[i]), team[i]));
        }
        uint64_t seen[30];
        await([&] {
            for (int i = 0; i < threads; ++i) seen[i] = progress[i].load(Order::relaxed);
            sleep_ticks(2);
            for (int i = 0; i < threads; ++i) {
                if ((progress[i].load(Order::relaxed) != seen[i]) != (priorities[i] > cpus)) {
                    return false;
                }
            }
            return true;
        });
    }
    stop.store(true, Order::relaxed);
}

// The holder is on the last CPU, either running or starved by a spinner, when a waiter comes.
template <bool starved>
void donation_across_cpus() {
    const int far = cpu_count() - 1;
    Mutex mutex;
    Semaphore has_mutex;
    Atomic<bool> stop;
    const ThreadId holder = start_at(
        5,
        [&] {
            const LockGuard guard(mutex);
            has_mutex.release();
            while (priority_of() != 50) cpu_relax();
        },
        far);
    has_mutex.acquire();
    const ThreadId spinner = start_at(
        starved ? 20 : 1,
        [&] {
            while (!stop.load(Order::relaxed)) cpu_relax();
        },
        far);
    join({start_at(
        50, [&] { const LockGuard guard(mutex); }, 0)});
    stop.store(true, Order::relaxed);
    join({holder, spinner});
}

// The waiter's deadline, the holder's release and the parent's kill all come at about one time.
void timeout_kill_and_release() {
    for (int round = 0; round < 60; ++round) {
        const Instant moment = now() + milliseconds(3);
        const auto about = [&] { return moment + dice.below(microseconds(200)); };
        const Instant timeout = about(), release = about(), end = about();
        const ProcessId child = in_child([&] {
            Mutex mutex;
            mutex.lock();
            const ThreadId waiter = start_at(40, [&] {
                if (mutex.try_lock_until(timeout)) mutex.unlock();
            });
            sleep_until(release);
            mutex.unlock();
            join({waiter});
            WEFT_EXPECT(mutex.try_lock() && priority_of() == 31);
        });
        sleep_until(end);
        if (round % 2 == 0) WEFT_EXPECT(kill(child));
        const int status = status_of(child);
        WEFT_EXPECT(status == 0 || (status == status_killed && round % 2 == 0));
    }
}

// Only the sleeper's timer can end the spin. In odd rounds it mostly fires during a call; the even
// ones let an emulator chain the whole path, after which nothing else makes it look for interrupts.
void interrupt_held_over_a_call() {
    const OneCpuScenario on_one_cpu;
    for (int round = 0; round < 40; ++round) {
        const Instant alarm = now() + milliseconds(2);
        Atomic<bool> has_woken;
        const ThreadId sleeper = start_at(40, [&] {
            sleep_until(alarm);
            has_woken.store(true, Order::relaxed);
        });
        const Instant last_call = alarm + (round % 2 != 0 ? tick : microseconds(-1000));
        while (now() < last_call) (void)cpu_count();
        while (!has_woken.load(Order::relaxed)) continue;
        join({sleeper});
    }
}

void clock_is_monotonic() {
    Atomic<int64_t> latest;
    in_parallel(cpu_count(), [&](int cpu) {
        WEFT_EXPECT(pin_to_cpu(cpu));
        for (int i = 0; i < 20'000; ++i) {
            const int64_t seen = latest.load(Order::acquire);
            const Instant time = now();
            WEFT_EXPECT(time.ns >= seen);
            latest.compare_and_set(seen, time.ns, Order::release);
        }
    });
}

// What `use(object)` returns to may unmap the object at once, while `other(object)` is still
// inside.
template <class T, class Use, class Other, class... Arguments>
void destroy_after(Use use, Other other, Arguments... arguments) {
    for (int round = 0; round < 40; ++round) {
        T& object = *new (*mmap(sizeof(T))) T(arguments...);
        // By turns it runs before this thread, and only once this one waits.
        const ThreadId thread = start_at(round % 2 == 0 ? 40 : 20, [&] { other(object); });
        use(object);
        // Zeros look like a new object, and an unmapped page faults.
        if (round % 4 < 2) memset(static_cast<void*>(&object), 0, sizeof object);
        if (round % 4 >= 2) WEFT_EXPECT(munmap(&object, sizeof object));
        join({thread});
        (void)munmap(&object, sizeof object);
    }
}

template <class Lock>
void destroy_lock_after_taking_it() {
    Semaphore is_held;
    destroy_after<Lock>([&](Lock& lock) { is_held.acquire(), lock.lock(), lock.unlock(); },
                        [&](Lock& lock) { lock.lock(), is_held.release(), lock.unlock(); });
}

void early_destruction() {
    Mutex mutex;
    Semaphore is_held;
    bool is_ready = false;
    destroy_after<ConditionVariable>(
        [&](ConditionVariable& changed) {
            is_held.acquire();
            const LockGuard guard(mutex);
            is_ready = true;
            changed.broadcast();
        },
        [&](ConditionVariable& changed) {
            const LockGuard guard(mutex);
            is_held.release();
            changed.wait(mutex, [&] { return std::exchange(is_ready, false); });
        });
    const auto pass = [](Barrier& barrier) { barrier.arrive_and_wait(); };
    destroy_after<Barrier>(pass, pass, 2U);
    destroy_after<Semaphore>([](Semaphore& s) { s.acquire(); }, [](Semaphore& s) { s.release(); });
    destroy_lock_after_taking_it<Mutex>();
    destroy_lock_after_taking_it<SharedMutex>();
}

}  // namespace

int main(int argc, char** argv) {
    return run_scenarios(argc, argv,
                         {{"uncontended", uncontended},
                          {"try-and-timed", try_and_timed_forms},
                          {"barrier", barrier_rounds},
                          {"no-convoy-no-starvation", no_convoy_no_starvation},
                          {"highest-hold-the-cpus", highest_hold_the_cpus},
                          {"donation-to-running", donation_across_cpus<false>},
                          {"donation-to-ready", donation_across_cpus<true>},
                          {"timeout-kill-and-release", timeout_kill_and_release},
                          {"interrupt-held-over-a-call", interrupt_held_over_a_call},
                          {"monotonic-clock", clock_is_monotonic},
                          {"early-destruction", early_destruction}});
}
