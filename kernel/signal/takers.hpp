// Choosing the thread that takes a process's signal. Private to kernel/signal.
#pragma once

#include "kernel/process/process.hpp"

namespace kernel::signals {

inline bool accepts(const Thread& thread, int signal) {
    return (thread.signals.accepted & set_of(signal)) != 0;
}

// A change to what `thread` blocks or awaits takes both. The second returns what it has accepted.
void add_taker(Process& process, Thread& thread) WEFT_REQUIRES(process.lock);
Set remove_taker(Process& process, Thread& thread) WEFT_REQUIRES(process.lock);

// A thread that accepts `signal`, or null. If there is a choice it is one that can run now: `wish`,
// else the oldest as on Linux, else one that is on a CPU, else any.
Thread* choose_taker(Process& process, int signal, ThreadId wish) WEFT_REQUIRES(process.lock);

// Makes a thread notice each of `signals` that is pending for the process. The choice stays as it
// was if that is still a good one.
void offer(Process& process, Set signals) WEFT_REQUIRES(process.lock);

}  // namespace kernel::signals
