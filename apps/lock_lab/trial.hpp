// One lock under one load. The threads run in a child process that is killed when time is up, so
// a trial ends on time even if the lock has collapsed or lost a wake-up.
#pragma once

#include <algorithm>

#include "apps/common/support.hpp"
#include "apps/lock_lab/histogram.hpp"

namespace apps {

struct Load {
    int threads = 1;
    int inside = 100;  // Turns of a loop, with the lock and without.
    int outside = 100;
    Duration duration = milliseconds(200);
    // Whether every thread must afterwards get through its last wait. That finds any kind of
    // deadlock, and takes long for a lock that has collapsed.
    bool must_drain = false;
};

struct Findings {
    uint64_t acquisitions = 0, violations = 0;
    uint64_t least_share = UINT64_MAX, most_share = 0;  // Of acquisitions, by one thread.
    uint64_t most_overtaken = 0;
    Duration elapsed, median_wait, p99_wait, worst_wait, cpu_time;
    bool is_stuck = false;  // Some threads wait for good.
    bool has_crashed = false;

    bool is_broken() const { return violations != 0 || has_crashed; }
};

// As the lab's runtime does it, native or POSIX.
void start_worker(ThreadRoutine routine, void* argument);

class Trial {
public:
    explicit Trial(const Load& load)
        : load_(load), size_(sizeof(Common) + load.threads * sizeof(Worker)) {
        const Result<void*> memory = weft::mmap(size_, Sharing::shared_with_children);
        WEFT_EXPECT(memory);
        common_ = new (*memory) Common;
        workers_ = {new (common_ + 1) Worker[load.threads], static_cast<size_t>(load.threads)};
    }
    ~Trial() { (void)weft::munmap(common_, size_); }
    Trial(const Trial&) = delete;
    Trial& operator=(const Trial&) = delete;

    // The caller must outrank Priority::normal, so as to be on time.
    template <class Make>
    Findings run(Make make_lock) {
        const ProcessId child = in_child([&] { lead(*make_lock()); });
        ExitStatus status;
        const auto has_ended = [&] { return static_cast<bool>(weft::wait(child, &status, now())); };
        bool has_crashed = false;
        await([&] { return phase() >= Phase::warming_up || (has_crashed = has_ended()); });
        // Not to have room for the threads is no fault of the lock's.
        WEFT_EXPECT(phase() != Phase::starting_threads);
        sleep_ticks(3);  // Until the first slices end, no lock has met more threads than CPUs.
        Findings found = observe();
        found.is_stuck = load_.must_drain ? !drains() : are_all_parked();
        for (const Worker& worker : workers_) found.violations += worker.violations;
        found.has_crashed = has_crashed || has_ended();
        if (!found.has_crashed) {
            (void)weft::kill(child);
            found.has_crashed = status_of(child) != status_killed;
        }
        return found;
    }

private:
    enum class Phase : uint8_t { making_lock, starting_threads, warming_up, measuring, over };

    struct alignas(64) Common {
        Atomic<Phase> phase;
        Atomic<int> slept, finished;  // Counts of threads, as they drain.
        alignas(64) Atomic<ThreadId> occupant;
        Atomic<uint64_t> acquisitions;  // Written under the lock on trial.
    };

    // Written by one thread, and read when it may still be writing: good enough for statistics.
    struct alignas(64) Worker {
        ThreadId id{};
        Atomic<int64_t> asked_at;  // 0 unless it waits.
        Atomic<uint64_t> acquisitions_when_asked;
        uint64_t acquisitions = 0, violations = 0, most_overtaken = 0;
        Duration worst_wait;
        Histogram waits;
    };

    static void spend(int turns) {
        for (int i = 0; i < turns; ++i) asm volatile("");
    }

    Phase phase() const { return common_->phase.load(Order::acquire); }

    [[noreturn]] static void rest() {
        for (;;) sleep_for(seconds(3600));
    }

    template <class Lock>
    [[noreturn]] void lead(Lock& lock) {
        common_->phase.store(Phase::starting_threads, Order::relaxed);
        Barrier ready(load_.threads + 1), go(load_.threads + 1);
        Atomic<int> started;
        auto body = [&] {
            Worker& self = workers_[started.fetch_add(1, Order::relaxed)];
            self.id = thread_self();
            WEFT_EXPECT(set_priority(Priority::normal));
            ready.arrive_and_wait();
            go.arrive_and_wait();
            work(lock, self);
            if constexpr (!requires { Lock::max_cpus; }) sleep_inside(lock, self);
            common_->finished.fetch_add(1, Order::release);  // Publishes its violations.
            rest();
        };
        const auto routine = [](void* shared) -> void* {
            (*static_cast<decltype(body)*>(shared))();
            return nullptr;
        };
        for (int i = 0; i < load_.threads; ++i) start_worker(routine, &body);
        ready.arrive_and_wait();
        common_->phase.store(Phase::warming_up, Order::release);  // Publishes the workers' ids.
        go.arrive_and_wait();
        rest();
    }

    template <class Lock>
    void work(Lock& lock, Worker& self) {
        Common& common = *common_;
        for (;; spend(load_.outside)) {
            const Instant asked = now();
            const uint64_t before = common.acquisitions.load(Order::relaxed);
            self.acquisitions_when_asked.store(before, Order::relaxed);
            self.asked_at.store(asked.ns, Order::relaxed);
            lock.lock();
            const Duration waited = now() - asked;
            self.asked_at.store(0, Order::relaxed);
            const uint64_t number = common.acquisitions.load(Order::relaxed);
            common.acquisitions.store(number + 1, Order::relaxed);
            bool is_alone = common.occupant.exchange(self.id, Order::relaxed) == ThreadId::none;
            spend(load_.inside);
            is_alone &= common.occupant.exchange(ThreadId::none, Order::relaxed) == self.id;
            lock.unlock();

            self.violations += is_alone ? 0 : 1;
            if (const Phase at = common.phase.load(Order::relaxed); at != Phase::measuring) {
                if (at == Phase::over && load_.must_drain) return;
                continue;
            }
            ++self.acquisitions;
            self.most_overtaken = std::max(self.most_overtaken, number - std::min(before, number));
            self.worst_wait = std::max(self.worst_wait, waited);
            self.waits.add(waited.ns);
        }
    }

    // Tries exclusion for certain, where a busy host may have let no two threads run at once.
    template <class Lock>
    void sleep_inside(Lock& lock, Worker& self) {
        constexpr int sleepers = 3;
        if (common_->slept.fetch_add(1, Order::relaxed) >= sleepers) return;
        while (common_->slept.load(Order::relaxed) < std::min(sleepers, load_.threads)) {
            sleep_ticks(1);
        }
        lock.lock();
        bool is_alone = common_->occupant.exchange(self.id, Order::relaxed) == ThreadId::none;
        sleep_ticks(3);
        is_alone &= common_->occupant.exchange(ThreadId::none, Order::relaxed) == self.id;
        lock.unlock();
        self.violations += is_alone ? 0 : 1;
    }

    // Blank if the lock has crashed.
    static ThreadInfo info_of(const Worker& worker) {
        const Result<ThreadInfo> info = thread_info(worker.id);
        return info && worker.id != ThreadId::none ? *info : ThreadInfo{};
    }

    Duration cpu_time() const {
        Duration sum;
        for (const Worker& worker : workers_) sum += info_of(worker).cpu_time;
        return sum;
    }

    // Nobody can be between unpark() and running if all are still in the same park() a moment
    // later.
    bool are_all_parked() const {
        const auto parks = [&] {
            uint64_t sum = 0;
            for (const Worker& worker : workers_) {
                const ThreadInfo info = info_of(worker);
                if (std::string_view(info.waits_for) != "park") return uint64_t{0};
                sum += info.blocks;
            }
            return sum;
        };
        const uint64_t first = parks();
        return first != 0 && first == parks();
    }

    // Each thread now needs the lock twice at most. The slowest of correct locks, the filter, may
    // let the threads of a CPU take turns once for each of its levels before one gets through.
    bool drains() const {
        constexpr int most_levels = 32, most_rounds = 3;
        const int64_t turns = load_.threads / cpu_count() * std::min(load_.threads, most_levels);
        const Duration patience = seconds(2) + tick * turns;
        const auto finished = [&] { return common_->finished.load(Order::acquire); };
        const auto progress = [&] { return finished() + common_->slept.load(Order::relaxed); };
        const auto is_over = [&] {
            return finished() == load_.threads || info_of(workers_[0]).id == ThreadId::none;
        };
        for (int round = 0; round < most_rounds && !is_over(); ++round) {
            const auto before = progress();
            const Instant end = now() + patience;
            while (!is_over() && now() < end) sleep_ticks(1);
            if (progress() == before && !is_over()) return false;
        }
        return true;
    }

    Findings observe() {
        Findings found;
        const Duration cpu_before = cpu_time();
        const Instant start = now();
        common_->phase.store(Phase::measuring, Order::relaxed);
        sleep_for(load_.duration);
        common_->phase.store(Phase::over, Order::relaxed);
        found.elapsed = now() - start;
        found.cpu_time = std::max(cpu_time() - cpu_before, Duration{});

        Histogram waits;
        for (const Worker& worker : workers_) {
            found.acquisitions += worker.acquisitions;
            found.least_share = std::min(found.least_share, worker.acquisitions);
            found.most_share = std::max(found.most_share, worker.acquisitions);
            found.most_overtaken = std::max(found.most_overtaken, worker.most_overtaken);
            found.worst_wait = std::max(found.worst_wait, worker.worst_wait);
            waits.add(worker.waits);
            // A wait that has not ended counts too, or a starved thread would look well served.
            const uint64_t now_served = common_->acquisitions.load(Order::relaxed);
            const Instant time = now();
            if (const Instant asked{worker.asked_at.load(Order::relaxed)}; asked.ns != 0) {
                const uint64_t before = worker.acquisitions_when_asked.load(Order::relaxed);
                found.most_overtaken =
                    std::max(found.most_overtaken, now_served - std::min(before, now_served));
                found.worst_wait = std::max(found.worst_wait, time - asked);
            }
        }
        found.median_wait = {static_cast<int64_t>(waits.percentile(50))};
        found.p99_wait = {static_cast<int64_t>(waits.percentile(99))};
        return found;
    }

    Load load_;
    size_t size_;
    Common* common_;
    std::span<Worker> workers_;
};

}  // namespace apps
