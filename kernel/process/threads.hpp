// The life of a thread within its process. Callers hold no lock.
#pragma once

#include "kernel/process/process.hpp"

namespace kernel::threads {

// Makes a thread for `process` that has an id and takes after the running thread, but does not
// run and cannot be found yet. The caller fills in its context, and then launches it or just
// drops it.
Result<Ref<Thread>> prepare(Process& process);

// Adds a prepared thread to its process and starts it. interrupted if the process is ending.
Status launch(Thread& thread);

// Ends the running thread, and its process if it is the last.
[[noreturn]] void exit(void* result);

Result<void*> join(ThreadId id);
Status detach(ThreadId id);

}  // namespace kernel::threads
