// Shows that every CPU really runs threads, and that they share the load.
#include <algorithm>

#include "apps/common/support.hpp"

using namespace apps;

namespace {

constexpr int threads_a_cpu = 3;

// Unpinned spinners must come to lie evenly, and each CPU must be seen running one. The watcher is
// a thread too, so one more or less is even.
void check_spread(int cpus) {
    const int threads = cpus * threads_a_cpu;
    auto* was_used = new Atomic<bool>[cpus];
    auto* loads = new int[cpus];
    Atomic<bool> stop;
    const Team team(threads,
                    [&](int) {
                        while (!stop.load(Order::relaxed)) {
                            was_used[current_cpu()].store(true, Order::relaxed);
                        }
                    },
                    {.priority = Priority::lowest});
    await([&] {
        sleep_for(tick * 2);  // A busy watcher would rightly drive the spinners off its CPU.
        std::fill_n(loads, cpus, 0);
        for (int i = 0; i < threads; ++i) ++loads[thread_info(team[i])->cpu];
        return std::all_of(loads, loads + cpus,
                           [](int load) {
                               return load >= threads_a_cpu - 1 && load <= threads_a_cpu + 1;
                           }) &&
               std::all_of(was_used, was_used + cpus,
                           [](auto& used) { return used.load(Order::relaxed); });
    });
    stop.store(true, Order::relaxed);
    print("%d of %d CPUs ran threads, %d to %d each\n", cpus, cpu_count(),
          *std::min_element(loads, loads + cpus), *std::max_element(loads, loads + cpus));
    delete[] loads;
}

}  // namespace

int main() {
    check_spread(cpu_count());
    return 0;
}
