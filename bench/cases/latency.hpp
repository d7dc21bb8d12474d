// How long a thread that should run has to wait, in nanoseconds.
#pragma once

#include <algorithm>

#include "team.hpp"

namespace bench {

inline double sleep_lateness() {
    constexpr int64_t nap = 100'000;
    return time_of_one([](long count) {
               for (long i = 0; i < count; ++i) {
                   const int64_t start = api::now();
                   api::sleep(nap);
                   expect(api::now() - start >= nap, "slept long enough");
               }
           }) -
           nap;
}

// The 99th percentile of the time from a semaphore's release until its waiter runs, while an
// ordinary thread spins on every CPU. The waker is a real-time thread and awaits no reply, so a
// slow wake-up does not put off the next ones, which would hide how many it affects.
template <bool are_sleepers_real_time>
double wake_latency() {
    constexpr int sleepers = 32, warm_up = 2 * sleepers, samples = 1000, wakes = warm_up + samples;
    constexpr int64_t pause = 500'000;
    const int spinners = api::cpus();
    api::Semaphore bells[sleepers];
    api::Barrier ready(sleepers + 1 + spinners);
    int64_t rung_at[wakes] = {}, delays[wakes] = {};
    int sleepers_left = sleepers;
    in_threads(sleepers + 1 + spinners, [&](int me) {
        if (me < sleepers) {
            if (are_sleepers_real_time) api::become_real_time(2);
            ready.arrive_and_wait();
            for (int i = me; i < wakes; i += sleepers) {
                bells[me].acquire();
                delays[i] = api::now() - rung_at[i];
                expect(rung_at[i] != 0, "woken by the waker");
            }
            __atomic_fetch_sub(&sleepers_left, 1, __ATOMIC_RELAXED);
        } else if (me == sleepers) {
            api::become_real_time(1);
            ready.arrive_and_wait();
            for (int i = 0; i < wakes; ++i) {
                api::sleep(pause);
                rung_at[i] = api::now();
                bells[i % sleepers].release();
            }
        } else {
            api::pin(me - sleepers - 1);
            ready.arrive_and_wait();
            while (__atomic_load_n(&sleepers_left, __ATOMIC_RELAXED) != 0) continue;
        }
    });
    std::sort(delays + warm_up, delays + wakes);
    constexpr int rank = samples * 99 / 100;
    return static_cast<double>(delays[warm_up + rank - 1]);
}

}  // namespace bench
