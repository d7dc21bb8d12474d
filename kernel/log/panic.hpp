// Ending the run because the kernel cannot go on.
#pragma once

#include <string_view>

#include "arch/x86/frame.hpp"
#include "lib/base/format.hpp"

namespace kernel {

// `where` is the frame of an exception, or null for the caller.
[[noreturn]] void panic_at(const arch::Frame* where, std::string_view pattern,
                           base::FormatArguments arguments);

// Logs "weft: panic: " with the cause, the thread, the CPU and a backtrace, and ends the run.
template <class... Arguments>
[[noreturn]] void panic(std::string_view pattern, const Arguments&... arguments) {
    panic_at(nullptr, pattern, {base::FormatArgument(arguments)...});
}

}  // namespace kernel
