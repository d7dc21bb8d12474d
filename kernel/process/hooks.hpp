// Everything that processes call in the layers above them.
#pragma once

#include <string_view>

#include "kernel/process/process.hpp"

namespace kernel::hooks {

// Under the family lock: a child has ended, or if `change` is not 0 that signal has stopped or
// continued it.
void on_child_news(Process& parent, ProcessId child, ExitStatus status, int change);

// In a seeded run: the running thread is about to end its process in good order. It holds no lock.
void on_exit_call();

// The running thread brings its process down. It holds no lock.
void on_crash(std::string_view cause);

}  // namespace kernel::hooks
