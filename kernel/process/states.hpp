// The states of a process. Whoever causes a change makes it, and reports it to the parent: nothing
// waits for the process's own threads, which may be starved, or deep in a wait.
//
//   from               to        when                                   the parent hears
//   running            stopping  a stop signal is sent, or unblocked
//   stopping           stopped   no thread is left in the application   the stop
//   stopping, stopped  running   SIGCONT is sent                        the continue
//   any of the above   ending    exit, a crash, SIGKILL
//   running            ending    a signal that kills by default is sent
//   ending             ended     its last thread has freed what it had  the status
//   ended              reaped    it is waited for, or nobody will
//
// Each report replaces one that has not been waited for, and a process that is ending has none.
//
// A change has to reach every thread, and so goes by a sweep. The change itself sweeps the first
// few, and settle() the rest. Meanwhile every thread that returns to the application or exits lends
// a hand, which is also what finishes the work of an interrupt.
#pragma once

#include "kernel/process/process.hpp"

namespace kernel::states {

// The priority at which the running thread's victims die: just above its own, so that they are not
// held up by anybody whom it is not, and hold up nobody who outranks it by more.
Priority haste();

// Each does nothing in a state that it does not lead from. The first status stands.
void end(Process& process, ExitStatus status, Priority haste) WEFT_REQUIRES(process.lock);
void stop(Process& process, int signal) WEFT_REQUIRES(process.lock);
void resume(Process& process) WEFT_REQUIRES(process.lock);
// Raises the priority at which one that is ending already does so.
void hasten(Process& process, Priority haste) WEFT_REQUIRES(process.lock);
// For exec: kills all but the running thread.
void end_other_threads(Process& process) WEFT_REQUIRES(process.lock);

// Completes the latest change, if there is anything left to do. For a thread that holds no lock.
void settle(Process& process);

// Adds a new thread to the living, in the state that it should have, or takes one out.
void add_thread(Process& process, Thread& thread) WEFT_REQUIRES(process.lock);
void remove_thread(Process& process, Thread& thread) WEFT_REQUIRES(process.lock);

namespace detail {
void heed_sweep(Thread& self);
}  // namespace detail

// Makes the running thread hear of a change that is on its way to it.
inline void heed(Thread& self) {
    if (self.process->unswept.load(Order::seq_cst) != nullptr) detail::heed_sweep(self);
}

}  // namespace kernel::states
