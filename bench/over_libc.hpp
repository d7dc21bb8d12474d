// The harness for a program that has a C library, and may be Linux's first process.
#pragma once

#include <sys/prctl.h>
#include <termios.h>
#include <unistd.h>

#include <cstdint>
#include <ctime>

namespace api {

inline int64_t now() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

}  // namespace api

#include "harness.hpp"

namespace bench {

inline int run_over_libc(std::span<const Case> cases, int argc, char** argv) {
    setvbuf(stdout, nullptr, _IOLBF, 0);
    // The end of Linux's first process is the machine's, so its output must have left by then.
    if (isatty(STDOUT_FILENO)) atexit([] { tcdrain(STDOUT_FILENO); });
    // By default Linux lets every sleep run 50 µs late on purpose. New threads inherit the setting.
    // Weft's timers have no slack, so there it does not matter whether the calls succeed.
    prctl(PR_SET_TIMERSLACK, 1UL);
    expect(prctl(PR_GET_TIMERSLACK) <= 1, "timer slack");
    return run(cases, argc, argv);
}

}  // namespace bench
