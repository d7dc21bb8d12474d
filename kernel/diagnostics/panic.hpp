// Stopping the machine because the kernel cannot go on.
#pragma once

#include <string_view>

#include "lib/base/format.hpp"

namespace kernel {

[[noreturn]] void panic_list(std::string_view pattern, base::FormatArguments arguments);

// Logs "weft: panic: " with the cause, the thread, the CPU and a backtrace, and ends the run.
template <class... Arguments>
[[noreturn]] void panic(std::string_view pattern, const Arguments&... arguments) {
    panic_list(pattern, {base::FormatArgument(arguments)...});
}

// Halts every other CPU, after noting where it was. Of two CPUs that call this, one returns; a
// second call on that CPU does nothing.
void stop_other_cpus();

}  // namespace kernel
