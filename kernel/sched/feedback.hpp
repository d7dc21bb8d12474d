// The 4.4BSD feedback scheduler, which sets priorities from recent CPU use and nice.
#pragma once

#include "kernel/options.hpp"
#include "kernel/prelude.hpp"

namespace kernel::feedback {

struct ThreadState {
    Atomic<int> nice;
};

// The hooks below are called only if this holds. Donation is off then.
inline bool enabled() {
    return options.scheduler == BootOptions::Scheduler::mlfqs;
}

inline constexpr Duration time_slice = weft::tick * 4;

// Once on each CPU, as it enters the scheduler.
void init_cpu();

// Before a new thread starts; `creator` is null for the first.
void on_create(Thread& thread, const Thread* creator);

// Before a blocked thread becomes ready, under a wait queue's lock. Returns its priority.
Priority on_wake(Thread& thread);

// These three work under either scheduler. The figures are times 100.
void set_nice(Thread& thread, int nice);
int recent_cpu(Thread& thread);
int load_average();

}  // namespace kernel::feedback
