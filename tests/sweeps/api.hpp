// What the sweeps do, they do through namespace `api`, which is pthreads or the native API. What
// they observe, they observe through <weft/...>, which both kinds of program may call.
#pragma once

#include <bit>
#include <cstdint>
#include <weft/weft.hpp>

namespace sweeps {

using namespace weft;

// A bit for each CPU.
using Cpus = uint64_t;
inline constexpr int most_cpus = 8;

constexpr Cpus only(int cpu) {
    return Cpus{1} << cpu;
}
inline Cpus all_cpus() {
    return only(cpu_count()) - 1;
}

// Priorities that both APIs have. A level above `ordinary` is that far above the default native
// priority, or is that priority of SCHED_RR. The main thread is the referee, and outranks the rest.
inline constexpr int ordinary = 0;
inline constexpr int referee_level = 30;

// How a thread is scheduled.
struct Seat {
    int level = ordinary;
    Cpus cpus = all_cpus();
};

}  // namespace sweeps

#ifdef SWEEP_NATIVE
#include "api_native.hpp"
#else
#include "api_posix.hpp"
#endif
