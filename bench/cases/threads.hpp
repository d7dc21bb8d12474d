// Creating, switching and synchronising a few threads, in nanoseconds an operation.
#pragma once

#include "team.hpp"

namespace bench {

inline double create_join() {
    return time_of_one([](long count) {
        for (long i = 0; i < count; ++i) {
            api::Thread thread;
            expect(api::create(
                       thread, [](void* argument) { return argument; }, &i),
                   "create");
            expect(api::join(thread) == &i, "join");
        }
    });
}

// Only a change of turn counts, so a yield that does not switch earns nothing.
inline double yield_switch() {
    return time_of_one([](long count) {
        volatile long turn = 0;
        in_threads(2, [&](int me) {
            api::pin(0);
            for (long mine = me; mine < count; mine += 2) {
                while (turn != mine) api::yield();
                turn = mine + 1;
            }
        });
        expect(turn == count, "turns");
    });
}

template <int other_cpu>
double semaphore_round_trip() {
    return time_of_one([](long count) {
        api::Semaphore turns[2];
        long ball = 0;
        turns[0].release();
        in_threads(2, [&](int me) {
            api::pin(me * other_cpu);
            for (long i = 0; i < count; ++i) {
                turns[me].acquire();
                expect(ball++ == 2 * i + me, "order");
                turns[1 - me].release();
            }
        });
    });
}

inline double condition_round_trip() {
    return time_of_one([](long count) {
        api::Mutex mutex;
        api::Condition changed;
        long ball = 0;
        in_threads(2, [&](int me) {
            api::pin(0);
            mutex.lock();
            for (long i = 0; i < count; ++i) {
                while (ball % 2 != me) changed.wait(mutex);
                ++ball;
                changed.signal();
            }
            mutex.unlock();
        });
        expect(ball == 2 * count, "turns");
    });
}

inline double mutex_contended() {
    return time_of_one([](long count) {
        api::Mutex mutex;
        api::Barrier ready(4);
        long counter = 0;
        in_threads(4, [&](int) {
            ready.arrive_and_wait();
            for (long i = 0; i < count / 4; ++i) {
                mutex.lock();
                ++counter;
                mutex.unlock();
            }
        });
        expect(counter == count, "counter");
    });
}

inline double barrier_round() {
    return time_of_one([](long count) {
        api::Barrier barrier(8);
        long leaders = 0;
        in_threads(8, [&](int) {
            for (long i = 0; i < count; ++i) {
                if (barrier.arrive_and_wait()) __atomic_fetch_add(&leaders, 1, __ATOMIC_RELAXED);
            }
        });
        expect(leaders == count, "leaders");
    });
}

}  // namespace bench
