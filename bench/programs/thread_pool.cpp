// Four workers take tasks from one queue. The main thread submits a wave, and waits for its
// futures.
#include <future>
#include <thread>
#include <vector>

#include "bounded_queue.hpp"
#include "programs.hpp"

double bench::thread_pool() {
    constexpr size_t tasks = 20'000, wave = 50;
    constexpr int rounds = 2000;
    using Task = std::packaged_task<uint64_t()>;
    std::vector<uint64_t> results;
    const double time = time_of([&] {
        BoundedQueue<Task, wave> queue;
        std::jthread workers[4];
        for (std::jthread& worker : workers) {
            worker = std::jthread([&] {
                while (auto task = queue.pop()) (*task)();
            });
        }
        while (results.size() < tasks) {
            std::future<uint64_t> futures[wave];
            for (size_t i = 0; i < wave; ++i) {
                Task task([number = results.size() + i] { return digest(number, rounds); });
                futures[i] = task.get_future();
                queue.push(std::move(task));
            }
            for (auto& future : futures) results.push_back(future.get());
        }
        queue.close();
    });
    for (size_t i = 0; i < tasks; ++i) expect(results[i] == digest(i, rounds), "task");
    return time;
}
