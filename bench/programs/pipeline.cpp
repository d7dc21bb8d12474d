// A source, two workers in a row and a sink, each a thread, with a bounded queue between
// neighbours.
#include <thread>
#include <vector>

#include "bounded_queue.hpp"
#include "programs.hpp"

double bench::pipeline() {
    constexpr size_t items = 20'000;
    constexpr int rounds = 200;
    using Queue = BoundedQueue<uint64_t, 16>;
    const auto stage = [](Queue* in, Queue* out) {
        while (const auto item = in->pop()) out->push(digest(*item, rounds));
        out->close();
    };
    std::vector<uint64_t> results;
    const double time = time_of([&] {
        Queue raw, half_done, done;
        const std::jthread source([&] {
            for (size_t i = 0; i < items; ++i) raw.push(i);
            raw.close();
        });
        const std::jthread first(stage, &raw, &half_done), second(stage, &half_done, &done);
        while (const auto item = done.pop()) results.push_back(*item);
    });
    expect(results.size() == items, "number of items");
    for (size_t i = 0; i < items; ++i) expect(results[i] == digest(i, 2 * rounds), "item");
    return time;
}
