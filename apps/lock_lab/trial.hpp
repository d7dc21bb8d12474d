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
};

struct Findings {
    uint64_t acquisitions = 0, violations = 0;
    uint64_t least_share = UINT64_MAX, most_share = 0;  // Of acquisitions, by one thread.
    uint64_t most_overtaken = 0;
    Duration elapsed, median_wait, p99_wait, worst_wait, cpu_time;
    bool is_stuck = false;  // All threads were parked for good.
};

class Trial {
public:
    explicit Trial(const Load& load)
        : load_(load), size_(sizeof(Common) + load.threads * sizeof(Worker)) {
        const Result<void*> memory = mmap(size_, Sharing::shared_with_children);
        WEFT_EXPECT(memory);
        common_ = new (*memory) Common;
        workers_ = {new (common_ + 1) Worker[load.threads], static_cast<size_t>(load.threads)};
    }
    ~Trial() { (void)munmap(common_, size_); }
    Trial(const Trial&) = delete;
    Trial& operator=(const Trial&) = delete;

    // The caller must outrank Priority::normal, so as to be on time.
    template <class Lock>
    Findings run(Lock& lock) {
        const ProcessId child = in_child([&] {
            Barrier ready(load_.threads);
            const Team team(load_.threads,
                            [&](int i) {
                                workers_[i].id = thread_self();
                                if (ready.arrive_and_wait()) {
                                    common_->has_started.store(true, Order::release);
                                }
                                work(lock, workers_[i]);
                            },
                            {.priority = Priority::normal});
        });
        await([&] {
            return common_->has_started.load(Order::acquire) || !thread_info(ThreadId(child));
        });
        sleep_ticks(3);  // Until the first slices end, no lock has met more threads than CPUs.
        const Findings findings = observe();
        WEFT_EXPECT(kill(child));
        WEFT_EXPECT(status_of(child) == status_killed);
        return findings;
    }

private:
    struct alignas(64) Common {
        Atomic<bool> has_started;
        Atomic<bool> is_measuring;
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
            if (!common.is_measuring.load(Order::relaxed)) continue;
            ++self.acquisitions;
            self.most_overtaken = std::max(self.most_overtaken, number - std::min(before, number));
            self.worst_wait = std::max(self.worst_wait, waited);
            self.waits.add(waited.ns);
        }
    }

    Duration cpu_time() const {
        Duration sum;
        for (const Worker& worker : workers_) sum += thread_info(worker.id)->cpu_time;
        return sum;
    }

    // Nobody can be between unpark() and running if all are still in the same park() a moment
    // later.
    bool is_stuck() const {
        const auto parks = [&] {
            uint64_t sum = 0;
            for (const Worker& worker : workers_) {
                const ThreadInfo info = *thread_info(worker.id);
                if (std::string_view(info.waits_for) != "park") return uint64_t{0};
                sum += info.blocks;
            }
            return sum;
        };
        const uint64_t first = parks();
        return first != 0 && first == parks();
    }

    Findings observe() {
        Findings found;
        const Duration cpu_before = cpu_time();
        const Instant start = now();
        common_->is_measuring.store(true, Order::relaxed);
        sleep_for(load_.duration);
        common_->is_measuring.store(false, Order::relaxed);
        found.elapsed = now() - start;
        found.cpu_time = cpu_time() - cpu_before;

        Histogram waits;
        for (const Worker& worker : workers_) {
            found.acquisitions += worker.acquisitions;
            found.violations += worker.violations;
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
        found.is_stuck = is_stuck();
        return found;
    }

    Load load_;
    size_t size_;
    Common* common_;
    std::span<Worker> workers_;
};

}  // namespace apps
