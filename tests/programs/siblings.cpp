// Busy threads take whole cores before they share one: as they start, as they wake, and when others
// leave. For virtual time, where no host can take a CPU away.
#include <algorithm>
#include <atomic>
#include <map>
#include <semaphore>
#include <thread>
#include <vector>
#include <weft/machine.hpp>
#include <weft/weft.hpp>

#include "../posix/expect.hpp"

namespace {

int core_of(int cpu) {
    return weft::cpu_place(cpu)->core;
}

int count_cores() {
    std::map<int, int> cores;
    for (int cpu = 0; cpu < weft::cpu_count(); ++cpu) ++cores[core_of(cpu)];
    return static_cast<int>(cores.size());
}

struct Spinner {
    // With a `home` it sleeps there until the alarm.
    explicit Spinner(int home = weft::any_cpu)
        : thread([this, home](const std::stop_token& stop) {
              if (home != weft::any_cpu) EXPECT(weft::pin_to_cpu(home) == weft::Status::ok);
              id = weft::thread_self();
              if (home != weft::any_cpu) alarm.acquire();
              first_cpu = weft::current_cpu();
              while (!stop.stop_requested()) weft::cpu_relax();
          }) {}

    void unpin() const { EXPECT(weft::pin_to_cpu(weft::any_cpu, id) == weft::Status::ok); }
    void await_asleep() const {
        while (id == weft::ThreadId::none || weft::thread_info(id)->waits_for[0] == '\0') {
            usleep(200);
        }
    }
    int await_running() const {
        while (first_cpu < 0) weft::cpu_relax();
        return first_cpu;
    }

    std::atomic<weft::ThreadId> id;
    std::atomic<int> first_cpu = -1;
    std::binary_semaphore alarm{0};
    std::jthread thread;
};
using Spinners = std::vector<std::unique_ptr<Spinner>>;

void expect_even(const std::vector<int>& cpus) {
    std::map<int, int> loads;
    for (const int cpu : cpus) ++loads[core_of(cpu)];
    const int most = (static_cast<int>(cpus.size()) + count_cores() - 1) / count_cores();
    for (const auto& [core, load] : loads) EXPECT(load <= most);
}

// This thread stays busy on CPU 0, and counts as one.
void starting() {
    std::vector<int> cpus = {0};
    EXPECT(weft::pin_to_cpu(0) == weft::Status::ok &&
           weft::pin_to_cpu(weft::any_cpu) == weft::Status::ok);
    for (Spinners spinners; static_cast<int>(cpus.size()) < weft::cpu_count(); expect_even(cpus)) {
        cpus.push_back(spinners.emplace_back(std::make_unique<Spinner>())->await_running());
    }
}

void waking() {
    Spinners spinners;
    for (int cpu = 1; cpu < weft::cpu_count(); ++cpu) {
        spinners.emplace_back(std::make_unique<Spinner>(cpu))->await_asleep();
        spinners.back()->unpin();
    }
    EXPECT(weft::pin_to_cpu(0) == weft::Status::ok);
    std::vector<int> cpus = {0};
    for (const auto& spinner : spinners) {
        spinner->alarm.release();
        cpus.push_back(spinner->await_running());
        expect_even(cpus);
    }
    EXPECT(weft::pin_to_cpu(weft::any_cpu) == weft::Status::ok);
}

// They begin on the lowest CPUs, which are siblings. Once spread, they stay put.
void spreading() {
    for (int count = 2; count < weft::cpu_count(); ++count) {
        Spinners spinners;
        for (int cpu = 0; cpu < count; ++cpu) {
            spinners.emplace_back(std::make_unique<Spinner>(cpu))->await_asleep();
        }
        for (const auto& spinner : spinners) spinner->alarm.release();
        usleep(1000);
        for (const auto& spinner : spinners) spinner->unpin();
        const auto look_later = [&] {
            usleep(100'000);
            std::vector<int> cpus;
            for (const auto& spinner : spinners) {
                cpus.push_back(weft::thread_info(spinner->id)->cpu);
            }
            return cpus;
        };
        const std::vector<int> cpus = look_later();
        expect_even(cpus);
        EXPECT(look_later() == cpus);
    }
}

}  // namespace

int main() {
    EXPECT(count_cores() > 1 && core_of(0) == core_of(1));
    return run_cases({CASE(starting), CASE(waking), CASE(spreading)});
}
