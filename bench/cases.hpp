// The cases that are written once for both APIs. The including file defines namespace `api`.
#pragma once

#include "cases/crowds.hpp"
#include "cases/latency.hpp"
#include "cases/services.hpp"
#include "cases/threads.hpp"

namespace bench {

inline constexpr Case cases[] = {
    {"create-join", create_join},
    {"yield", yield_switch},
    {"semaphore-one-cpu", semaphore_round_trip<0>},
    {"semaphore-two-cpus", semaphore_round_trip<1>},
    {"condition", condition_round_trip},
    {"mutex", mutex_contended},
    {"barrier", barrier_round},
    {"sleep-lateness", sleep_lateness},
    {"wake-p99", wake_latency<false>},
    {"wake-p99-realtime", wake_latency<true>},
    {"fork-wait", fork_wait<0>},
    {"fork-1mib", fork_wait<1>},
    {"fork-10mib", fork_wait<10>},
    {"fork-100mib", fork_wait<100>},
    {"pipe", pipe_round_trip},
    {"malloc", malloc_under_threads},
    {"openmp", [] { return time_of_one(api::parallel_regions); }},
    {"bytes-per-thread", bytes_per_thread},
    {"waiters-10", among_waiters<10>},
    {"waiters-1000", among_waiters<1000>},
    {"waiters-100000", among_waiters<100'000>},
    {"threads-1000", many_threads<1000>},
    {"threads-10000", many_threads<10'000>},
    {"threads-100000", many_threads<100'000>},
    {"threads-1000000", many_threads<1'000'000>},
};

}  // namespace bench
