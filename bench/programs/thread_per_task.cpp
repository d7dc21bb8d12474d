// Every task gets a new thread from std::async, and a limited number are under way at once.
#include <future>
#include <queue>
#include <vector>

#include "programs.hpp"

double bench::thread_per_task() {
    constexpr size_t tasks = 1000, at_once = 16;
    constexpr int rounds = 20'000;
    std::vector<uint64_t> results;
    const double time = time_of([&] {
        std::queue<std::future<uint64_t>> under_way;
        for (size_t next = 0; results.size() < tasks; under_way.pop()) {
            for (; next < tasks && under_way.size() < at_once; ++next) {
                under_way.push(std::async(std::launch::async, digest, next, rounds));
            }
            results.push_back(under_way.front().get());
        }
    });
    for (size_t i = 0; i < tasks; ++i) expect(results[i] == digest(i, rounds), "task");
    return time;
}
