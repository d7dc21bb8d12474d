// Everything that the scheduler calls in the layers above it, apart from its policy.
#pragma once

#include "kernel/sched/task.hpp"

namespace kernel::hooks {

// Nobody refers to `task` any more, and its maker is to destroy it. Spinlocks may be held.
void on_last_reference(Task& task);

// Every CPU is idle, and no timer or input can ever end that.
[[noreturn]] void on_deadlock();

// The running thread is about to block for input, and has_input_waiters() says so already.
void on_input_wait();

}  // namespace kernel::hooks
