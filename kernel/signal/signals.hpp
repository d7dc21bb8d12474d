// Signals. Native apps have no handlers, so for them every signal takes its default action.
// Callers hold no lock from Rank::process on, unless it says otherwise.
#pragma once

#include <optional>

#include "arch/x86/frame.hpp"
#include "kernel/process/process.hpp"

namespace kernel::signals {

// sending.cpp

// To one thread of `process`, or if `thread` is null to any. Signal 0 does nothing.
Status send(Process& process, Thread* thread, const Info& info);
void on_broken_pipe();
// SIGCHLD for an end, or if `change` is not 0 for the signal that stopped or continued the child.
void on_child_news(Process& parent, ProcessId child, ExitStatus status, int change);
Info child_info(ProcessId child, ExitStatus status, int change);
// Whether `parent` has asked that its children leave no status to wait for.
bool discards_children(Process& parent);

// For the running thread.
void set_mask(Set blocked);
// The same, but only until the call returns or a handler starts.
void set_mask_for_call(Set blocked);
Set pending();
Action change_action(int signal, const Action* action);
// Waits for one of `wanted`, and takes it.
Result<Info> await(Set wanted, Instant deadline);
// Takes the lowest of `wanted` that is pending for the running thread.
std::optional<Info> take(Process& process, Set wanted) WEFT_REQUIRES(process.lock);
bool is_ignored(const Action& action, int signal);

// Before a new thread joins its process, and the same for a forked process.
void inherit(Thread& thread, const Thread& creator);
void inherit(Process& child, Process& parent, Thread& first);
void on_thread_start(Process& process, Thread& thread) WEFT_REQUIRES(process.lock);
void on_exec(Process& process);
void on_thread_exit(Thread& thread);
void on_process_end(Process& process);

// delivery.cpp

// On the way back to the application: clears the thread's signal bit, and runs a default action or
// aims `frame` at a handler.
void deliver(arch::Frame& frame);

// For a fault of the running thread. Aims `frame` at the program's handler, if it has one that can
// run; if not, returns false and the caller ends the process.
bool catch_fault(arch::Frame& frame, int signal, int code, uintptr_t address);

// Goes back to what a handler interrupted.
void return_from_handler(arch::Frame& frame);

// As sigaltstack(2) reports it to a thread whose stack pointer is `at`.
AlternateStack alternate_stack(uintptr_t at);

}  // namespace kernel::signals
