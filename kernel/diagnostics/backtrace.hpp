// Backtraces. They take no lock and no fault, so they work when the machine is stopped.
#pragma once

#include <optional>

#include "arch/x86/frame.hpp"
#include "kernel/prelude.hpp"

namespace kernel {

// A line "  at ADDRESS" for each call, which the launcher turns into function, file and line.
// `thread` says whose memory the stack is in, and may be null.
void log_backtrace(const arch::Frame& frame, const Thread* thread);

// An aligned word as `thread` sees it, if its page is present.
std::optional<uint32_t> peek_word(const Thread* thread, uintptr_t address);

}  // namespace kernel
