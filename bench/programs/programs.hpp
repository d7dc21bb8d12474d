// Whole programs, in standard C++. Each does a fixed amount of work once, with no warm-up, and
// returns the nanoseconds that this took. Making the input and checking the result are not timed.
#pragma once

#include <cstdint>

#include "../over_libc.hpp"

namespace bench {

double pipeline();
double thread_per_task();
double thread_pool();
double stencil();
double xz();

template <class Work>
double time_of(Work work) {
    const int64_t start = api::now();
    work();
    return static_cast<double>(api::now() - start);
}

// Stands for a task's own computing: about ten instructions a round.
inline uint64_t digest(uint64_t value, int rounds) {
    for (int i = 0; i < rounds; ++i) {
        value ^= value << 13;
        value ^= value >> 7;
        value ^= value << 17;
    }
    return value;
}

}  // namespace bench
