// Signals. Native apps have no handlers, so for them every signal takes its default action.
// Callers are threads and hold no spinlock, unless it says otherwise.
#pragma once

#include <optional>

#include "arch/x86/frame.hpp"
#include "kernel/process/process.hpp"

namespace kernel::signals {

// sending.cpp

// To one thread of `process`, or if `thread` is null to any. Signal 0 does nothing. One that ends,
// stops or continues the process has done so on return, as states.hpp describes.
Status send(Process& process, Thread* thread, const Info& info);
// To all members at one moment. With no group, to all processes but the first and the caller's.
Status send_to_group(std::optional<ProcessId> group, const Info& info);

struct Origin {
    Priority haste;                    // See states::haste().
    TimerName* timer = nullptr;        // If one sends the signal, from its interrupt.
    ThreadId burner = ThreadId::none;  // Whose CPU time has made it expire.
};
// The first half of send(), which leaves the process to be settled. Returns the signal's entry in
// the queue, or null if it has none of its own.
Result<Queued*> post(Process& process, Thread* thread, const Info& info, const Origin& origin)
    WEFT_REQUIRES(process.lock);

bool is_ignored(const Action& action, int signal);
// SIGCHLD for an end, or if `change` is not 0 for the signal that stopped or continued the child.
Info child_info(ProcessId child, ExitStatus status, int change);

// limits.cpp

// From a timer interrupt, for the thread that it has found running.
void enforce_time_limits(Thread& thread);

// masks.cpp

// For the running thread.
void set_mask(Set blocked);
// The same, but only until the call returns or a handler starts.
void set_mask_for_call(Set blocked);
Set pending();
Action change_action(int signal, const Action* action);
// Waits for one of `wanted`, and takes it.
Result<Info> await(Set wanted, Instant deadline);

// Before a new thread joins its process, and the same for a forked process.
void inherit(Thread& thread, const Thread& creator);
void inherit(Process& child, Process& parent, Thread& first);
void on_thread_start(Process& process, Thread& thread) WEFT_REQUIRES(process.lock);
void on_exec(Process& process);
void on_thread_exit(Process& process, Thread& thread) WEFT_REQUIRES(process.lock);
void on_process_end(Process& process);

// delivery.cpp

// On the way back to the application: clears the thread's signal bit, and runs a default action or
// aims `frame` at a handler.
void deliver(arch::Frame& frame);

// For a thread that has been killed: reports the crash, if a signal to it was one.
void on_killed();

// For a fault of the running thread. Aims `frame` at the program's handler, if it has one that can
// run; if not, returns false and the caller ends the process.
bool catch_fault(arch::Frame& frame, int signal, int code, uintptr_t address);

// Goes back to what a handler interrupted.
void return_from_handler(arch::Frame& frame);

// As sigaltstack(2) reports it to a thread whose stack pointer is `at`.
AlternateStack alternate_stack(uintptr_t at);

}  // namespace kernel::signals
