// The 4.4BSD feedback scheduler, which sets priorities from recent CPU use and nice.
#pragma once

#include "kernel/options.hpp"
#include "kernel/prelude.hpp"

namespace kernel::feedback {

inline constexpr int least_nice = -20, most_nice = 20;

// `recent` and `second` are written by the CPU that runs the thread, or under its run queue's lock.
struct ThreadState {
    Atomic<int> nice;
    Atomic<int64_t> recent;  // In fixed point.
    Atomic<int64_t> second;  // Up to which `recent` has decayed.
};

// Donation is off if this holds.
inline bool enabled() {
    return options.scheduler == BootOptions::Scheduler::mlfqs;
}

// Before a new thread starts; `creator` is null for the first.
void on_create(Thread& thread, const Thread* creator);

// These three only if enabled. judge() brings the priority of a thread that is not running up to
// date, under its run queue's lock.
Priority deserved(const ThreadState& state);
void on_timer(Instant now);
void judge(Thread& thread);

// These three work under either scheduler. The figures are times 100.
void set_nice(Thread& thread, int nice);
int recent_cpu(const Thread& thread);
int load_average();

}  // namespace kernel::feedback
