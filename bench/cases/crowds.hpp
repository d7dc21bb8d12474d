// What a thread, or a wake-up, costs among very many.
#pragma once

#include "team.hpp"

namespace bench {

inline long bytes_in_use_at_barrier = 0;

template <int count>
double many_threads() {
    api::Barrier all_alive(count);
    int arrived = 0;
    const long free_before = api::free_bytes();
    const int64_t start = api::now();
    in_threads(count, [&](int) {
        if (__atomic_add_fetch(&arrived, 1, __ATOMIC_RELAXED) == count) {
            bytes_in_use_at_barrier = free_before - api::free_bytes();
        }
        all_alive.arrive_and_wait();
        expect(__atomic_load_n(&arrived, __ATOMIC_RELAXED) == count, "all alive at once");
    });
    return static_cast<double>(api::now() - start) / count;
}

inline double bytes_per_thread() {
    many_threads<2000>();
    return static_cast<double>(bytes_in_use_at_barrier) / 2000;
}

// One wake and one timed block, while `count` threads wait on the same semaphore with deadlines.
template <int count>
double among_waiters() {
    api::Semaphore crowd, reply;
    volatile bool is_over = false;
    double time = 0;
    in_threads(count + 1, [&](int me) {
        api::pin(0);
        if (me < count) {
            for (; !is_over; crowd.acquire_within_an_hour()) reply.release();
            return;
        }
        for (int i = 0; i < count; ++i) reply.acquire();
        time = time_of_one([&](long rounds) {
            for (long i = 0; i < rounds; ++i) {
                crowd.release();
                reply.acquire();
            }
        });
        is_over = true;
        for (int i = 0; i < count; ++i) crowd.release();
    });
    return time;
}

}  // namespace bench
