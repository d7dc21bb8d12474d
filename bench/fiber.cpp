// Five of the cases in Boost.Fiber, with its default scheduler and stacks. All fibers share one
// thread.
#include <boost/fiber/barrier.hpp>
#include <boost/fiber/buffered_channel.hpp>
#include <boost/fiber/condition_variable.hpp>
#include <boost/fiber/fiber.hpp>
#include <boost/fiber/mutex.hpp>
#include <boost/fiber/operations.hpp>
#include <mutex>
#include <vector>

#include "over_libc.hpp"

namespace {

namespace fibers = boost::fibers;
using bench::expect;
using bench::time_of_one;

// Runs `body(0)` to `body(count - 1)`, each in a fiber of its own.
template <class Body>
void in_fibers(int count, Body body) {
    std::vector<fibers::fiber> members;
    members.reserve(count);
    for (int i = 0; i < count; ++i) members.emplace_back(body, i);
    for (fibers::fiber& member : members) member.join();
}

double create_join() {
    return time_of_one([](long count) {
        for (long i = 0; i < count; ++i) {
            long result = -1;
            fibers::fiber([&] { result = i; }).join();
            expect(result == i, "join");
        }
    });
}

double yield_switch() {
    return time_of_one([](long count) {
        long turn = 0;
        in_fibers(2, [&](int me) {
            for (long mine = me; mine < count; mine += 2) {
                while (turn != mine) boost::this_fiber::yield();
                turn = mine + 1;
            }
        });
        expect(turn == count, "turns");
    });
}

// The library has no semaphore. A channel with room for one token serves as one.
double semaphore_round_trip() {
    return time_of_one([](long count) {
        using Tokens = fibers::buffered_channel<bool>;
        Tokens turns[2] = {Tokens(2), Tokens(2)};  // One slot always stays empty.
        long ball = 0;
        turns[0].push(true);
        in_fibers(2, [&](int me) {
            for (long i = 0; i < count; ++i) {
                turns[me].value_pop();
                expect(ball++ == 2 * i + me, "order");
                turns[1 - me].push(true);
            }
        });
    });
}

double condition_round_trip() {
    return time_of_one([](long count) {
        fibers::mutex mutex;
        fibers::condition_variable changed;
        long ball = 0;
        in_fibers(2, [&](int me) {
            std::unique_lock lock(mutex);
            for (long i = 0; i < count; ++i) {
                changed.wait(lock, [&] { return ball % 2 == me; });
                ++ball;
                changed.notify_one();
            }
        });
        expect(ball == 2 * count, "turns");
    });
}

template <int count>
double many_fibers() {
    fibers::barrier all_alive(count);
    int arrived = 0;
    const int64_t start = api::now();
    in_fibers(count, [&](int) {
        ++arrived;
        all_alive.wait();
        expect(arrived == count, "all alive at once");
    });
    return static_cast<double>(api::now() - start) / count;
}

constexpr bench::Case cases[] = {
    {"create-join", create_join},
    {"yield", yield_switch},
    {"semaphore-one-cpu", semaphore_round_trip},
    {"condition", condition_round_trip},
    {"threads-10000", many_fibers<10'000>},
};

}  // namespace

int main(int argc, char** argv) {
    return bench::run_over_libc(cases, argc, argv);
}
