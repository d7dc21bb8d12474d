// Starting, copying, replacing and taking apart processes. Callers hold no lock.
#pragma once

#include "kernel/lifecycle/arguments.hpp"
#include "kernel/lifecycle/program.hpp"
#include "kernel/process/ending.hpp"
#include "kernel/process/process.hpp"

namespace kernel::processes {

// Starts the program that the boot loader has named. The run ends when that process does.
void start_first();

// Starts `program` as a child of the running process, with its descriptors.
Result<ProcessId> spawn(const Program& program, const Arguments& arguments, bool new_group);

struct ForkOptions {
    // As vfork: the child uses the parent's memory, and the caller waits until it execs or ends.
    bool borrow_space = false;
    // Last changes to the child's thread before it runs. A failure cancels the fork.
    Status (*adjust)(Thread& child, void* context) = nullptr;
    void* context = nullptr;
};

// The child resumes from the same kernel call, with a result of zero. A Linux call is interrupted,
// before it has done anything, if a signal is waiting: that came first, and its handler must too.
Result<ProcessId> fork(const ForkOptions& options = {});

// On ok, the running thread's frame is aimed at the new program, and must be left as it is.
Status exec(const Program& program, const Arguments& arguments);

// For the last thread of a process, as it exits.
void finish(Process& process);

}  // namespace kernel::processes
