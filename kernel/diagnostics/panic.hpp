// Stopping the machine, because the run is over or the kernel cannot go on.
#pragma once

#include <string_view>

#include "arch/x86/frame.hpp"
#include "kernel/prelude.hpp"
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

// Halts every other CPU, after noting where it was. Of two CPUs that call this, one returns; a
// second call on that CPU does nothing.
void stop_other_cpus();
bool is_stopping();

// Where a CPU was when an NMI stopped it, or null.
const arch::Frame* stopped_at(CpuIndex cpu);

}  // namespace kernel
