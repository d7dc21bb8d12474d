// Signals, as the rest of the kernel sees them. Native apps have no handlers, so for them every
// signal takes its default action.
#pragma once

#include "arch/x86/frame.hpp"
#include "kernel/prelude.hpp"

namespace kernel::signals {

// Before a new thread joins its process. It may be the first thread of a forked process.
void inherit(Thread& thread, const Thread& creator);
// Before a forked process has any thread.
Status inherit(Process& child, Process& parent);

// The rest are called with no lock held.

// By the one thread that is left, once exec can no longer fail.
void on_exec(Process& process);
// By a thread that is exiting, while it still has its memory.
void on_thread_exit(Thread& thread);
// By the last thread of a process: stops its timers and frees what is pending.
void on_process_end(Process& process);

// Whether `parent` has asked that its children leave no status to wait for. Takes no lock.
bool discards_children(const Process& parent);
// Sends SIGCHLD.
void on_child_end(Process& parent, ProcessId child, ExitStatus status);

// On the way back to the application, if the thread's signal bit is set: clears the bit, and runs
// the default action or aims `frame` at a handler.
void deliver(arch::Frame& frame);

// For a fault of the running thread. Aims `frame` at the program's handler, if it has one that can
// run; if not, returns false and the caller ends the process.
bool catch_fault(arch::Frame& frame, int signal, int code, uintptr_t address);

// Sends SIGPIPE to the running thread.
void on_broken_pipe();

}  // namespace kernel::signals
