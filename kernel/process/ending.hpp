// Deciding that a process ends. Its threads do the rest as they exit. Callers hold no lock.
#pragma once

#include <string_view>

#include "kernel/process/process.hpp"

namespace kernel::processes {

// Makes every thread of `process` exit as soon as it would return to the application. The first
// status stands. It neither waits nor is preempted.
void kill(Process& process, ExitStatus status);

// The same for the running process, unless another thread's exec has already ended the caller.
void exit(ExitStatus status);

// Ends the running process by `signal`, and reports why. If the kernel has just lacked a page for
// the running thread, that is the real cause, and is the one reported.
void crash(std::string_view cause, int signal);
void crash_if_out_of_memory();

}  // namespace kernel::processes
