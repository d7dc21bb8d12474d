// Backtraces. They take no lock and no fault, so they work when the machine is stopped.
#pragma once

#include <optional>

#include "arch/x86/frame.hpp"
#include "kernel/sched/task.hpp"

namespace kernel {

// A line "  at ADDRESS" for each call, which the launcher turns into function, file and line.
// `thread` says whose memory the stack is in, and may be null.
void log_backtrace(const arch::Frame& frame, const Task* thread);

// The same, and then the calls by which `thread` entered the kernel, if it has.
void log_kernel_backtrace(const arch::Frame& frame, const Task* thread);

// Whether any of the calls that `thread` is in lies in `code`.
bool is_called_from(VirtualRange code, const Task& thread);

// An aligned word as `thread` sees it, if its page is present.
std::optional<uint32_t> peek_word(const Task* thread, uintptr_t address);

}  // namespace kernel
