// The benchmark's cases, written once for both APIs. The including file defines namespace `api`.
// Each case checks its own result, and prints "result NAME VALUE", in nanoseconds an operation.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace bench {

inline int64_t least_duration = 200'000'000;

inline void expect(bool condition, const char* what) {
    if (condition) return;
    printf("wrong result: %s\n", what);
    exit(1);
}

// Runs `body(0)` to `body(count - 1)`, each in a thread of its own.
template <class Body>
void in_threads(int count, Body body) {
    struct Member {
        api::Thread thread;
        Body* body;
        int index;
    };
    auto* members = new Member[count];
    for (int i = 0; i < count; ++i) {
        members[i] = {{}, &body, i};
        const auto routine = [](void* argument) -> void* {
            const Member& self = *static_cast<Member*>(argument);
            (*self.body)(self.index);
            return nullptr;
        };
        expect(api::create(members[i].thread, routine, &members[i]), "create");
    }
    for (int i = 0; i < count; ++i) api::join(members[i].thread);
    delete[] members;
}

// Doubles the count until one batch lasts long enough. The shorter batches are the warm-up.
template <class Batch>
double time_of_one(Batch batch) {
    for (long count = 16;; count *= 2) {
        const int64_t start = api::now();
        batch(count);
        const int64_t took = api::now() - start;
        if (took >= least_duration) return static_cast<double>(took) / static_cast<double>(count);
    }
}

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

template <size_t mib>
double fork_wait() {
    auto* touched = static_cast<volatile char*>(malloc((mib << 20) + 1));
    for (size_t at = 0; at < mib << 20; at += 4096) touched[at] = 1;
    const double time = time_of_one([](long count) {
        for (long i = 0; i < count; ++i) expect(api::status_of_forked_exit(7) == 7, "status");
    });
    free(const_cast<char*>(touched));
    return time;
}

inline double pipe_round_trip() {
    api::Pipe pipes[2];
    return time_of_one([&](long count) {
        in_threads(2, [&](int me) {
            api::pin(0);
            for (long i = 0; i < count; ++i) {
                if (me == 0) pipes[0].put(static_cast<char>(i));
                expect(pipes[1 - me].get() == static_cast<char>(i), "byte");
                if (me == 1) pipes[1].put(static_cast<char>(i));
            }
        });
    });
}

inline double malloc_under_threads() {
    return time_of_one([](long count) {
        in_threads(4, [&](int me) {
            char* held[64] = {};
            for (long i = 0; i < count / 4; ++i) {
                char*& block = held[i % 64];
                expect(block == nullptr || *block == me, "contents");
                free(block);
                block = static_cast<char*>(malloc(16 + i * 40 % 2000));
                *block = static_cast<char>(me);
            }
            for (char* block : held) free(block);
        });
    });
}

struct Case {
    const char* name;
    double (*measure)();
};

inline constexpr Case cases[] = {
    {"create-join", create_join},
    {"yield", yield_switch},
    {"semaphore-one-cpu", semaphore_round_trip<0>},
    {"semaphore-two-cpus", semaphore_round_trip<1>},
    {"condition", condition_round_trip},
    {"mutex", mutex_contended},
    {"barrier", barrier_round},
    {"sleep-lateness", sleep_lateness},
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

inline const Case* find_case(const char* name) {
    for (const Case& known : cases) {
        if (strcmp(known.name, name) == 0) return &known;
    }
    return nullptr;
}

// The arguments are the least milliseconds for a batch, and then the names of cases.
inline int run(int argc, char** argv) {
    printf("result boot 0\n");
    least_duration = argc > 1 ? atol(argv[1]) * 1'000'000 : least_duration;
    for (int i = 2; i < argc; ++i) {
        const Case* wanted = find_case(argv[i]);
        if (wanted == nullptr) {
            printf("no case is called '%s'\n", argv[i]);
            return 2;
        }
        printf("result %s %.1f\n", wanted->name, wanted->measure());
    }
    printf("done\n");
    return 0;
}

}  // namespace bench
