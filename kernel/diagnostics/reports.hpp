// What the kernel says when a program goes wrong.
#pragma once

#include <string_view>

#include "arch/x86/frame.hpp"
#include "kernel/prelude.hpp"

namespace kernel::reports {

// The running thread brings its process down: logs the cause, the thread, the CPU and a backtrace.
void crash(const arch::Frame& frame, std::string_view cause);

// Both say what every thread is doing, and end the run.
[[noreturn]] void deadlock();
[[noreturn]] void timeout();

// The running thread has joined a queue and so closed a cycle of donating mutexes. No lock is
// held. Logs the cycle, and ends the process with the deadlock status.
void mutex_cycle();

}  // namespace kernel::reports
