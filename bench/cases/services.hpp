// Processes, pipes and the heap, in nanoseconds an operation.
#pragma once

#include "team.hpp"

namespace bench {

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

}  // namespace bench
