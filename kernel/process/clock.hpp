// Any clock that a program can read and wait by. None of them ever runs backwards.
#pragma once

#include "kernel/process/process.hpp"
#include "kernel/time/clocks.hpp"

namespace kernel {

// Its methods take only the scheduler's locks.
struct Clock {
    // invalid once the thread or process is gone.
    Result<Duration> read() const;

    bool counts_cpu_time() const { return thread || process; }

    // The earliest time at which it can show `target`. That is exact unless it counts CPU time.
    Instant earliest(Duration target) const;

    // It counts the CPU time of one of the first two. Or else it shows the date, or is monotonic.
    Ref<Thread> thread;
    Ref<Process> process;
    bool shows_date = false;
};

}  // namespace kernel
