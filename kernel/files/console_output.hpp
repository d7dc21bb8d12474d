// Threads' output to the console. Whoever writes takes the steps that bring it to the devices, and
// sleeps if the serial port is too far behind. Timers send what a writer leaves.
#pragma once

#include "kernel/common/prelude.hpp"
#include "kernel/log/console.hpp"

namespace kernel::console {

// The caller of each is a thread, and holds no lock. A kill ends them early.

// No other thread's output comes in between, and the kernel's own only between lines, unless one
// is long.
void write_unbroken(Channel channel, std::string_view text);

// For a thread that logs line after line, and so must keep to the port's pace as a writer does.
void await_room();

// Returns when the devices have all that was written so far.
void drain();

}  // namespace kernel::console
