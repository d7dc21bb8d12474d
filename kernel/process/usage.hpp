// What a thread, a process or a process's children have used, as getrusage(2) has it.
#pragma once

#include <algorithm>

#include "kernel/sched/task.hpp"

namespace kernel {

struct Usage {
    void add(const Usage& other) {
        cpu_time += other.cpu_time;
        for (size_t i = 0; i < counts.size(); ++i) counts[i] += other.counts[i];
        peak_pages = std::max(peak_pages, other.peak_pages);
    }

    Duration cpu_time;
    Counts counts = {};
    size_t peak_pages = 0;  // The most that any one process has had resident.
};

}  // namespace kernel
