// What the kernel says when a program goes wrong.
#pragma once

#include <string_view>

#include "arch/x86/frame.hpp"
#include "kernel/prelude.hpp"

namespace kernel::reports {

// The running thread brings its process down: logs the cause, the thread, the CPU and a backtrace.
void crash(const arch::Frame& frame, std::string_view cause);

// An exception in kernel code. Panics.
[[noreturn]] void kernel_fault(const arch::Frame& frame, std::string_view cause);

// From the idle loop of the last CPU to halt, with no lock held. Another may be waking already.
// Ends the run if no thread can ever run again.
void all_cpus_idle();

// The running thread has joined a queue and so closed a cycle of donating mutexes. No lock is
// held. Logs the cycle; the caller then ends the process with the deadlock status.
void mutex_cycle();

}  // namespace kernel::reports
