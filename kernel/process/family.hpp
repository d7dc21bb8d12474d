// Parents, children and groups. Callers are threads, and hold no spinlock.
#pragma once

#include "kernel/process/process.hpp"
#include "kernel/wait/mutex.hpp"

namespace kernel::family {

// Finds ended processes too, until they are reaped.
Ref<Process> find(ProcessId id);

// The process with the lowest id above `id`, for walks that take no lock for long.
Ref<Process> next_after(ProcessId id);

ProcessId parent_of(Process& process);  // none for the first process and for orphans.
ProcessId group_of(Process& process);
void set_group(Process& process, ProcessId group);
Usage children_usage(Process& process);

// It looks at every process.
struct Census {
    size_t processes = 0, threads = 0;
};
Census count();

// Whoever holds this sees no process come, change its group or begin to close its files. So a
// signal to a group, however long it takes, happens at one moment for all members.
inline constinit wait::Mutex membership;

struct ChildFilter {
    ProcessId id = ProcessId::any;
    ProcessId group = ProcessId::any;
    bool reap = true;  // False leaves the child to be waited for again.
    bool ended = true;
    bool stopped = false;
    bool continued = false;
};

struct EndedChild {
    ProcessId id = ProcessId::none;
    ExitStatus status;
    Usage usage;
    int change = 0;  // If it has not ended, the signal that stopped or continued it.
};

// Waits for a child of the running process. no_child, timed_out or interrupted otherwise.
Result<EndedChild> wait(ChildFilter filter, Instant deadline);

// For the process life cycle. A child is added before it is built, so that a signal to its group
// meanwhile reaches it too, and withdrawn if building it fails.
void add(Process& process, Process* parent, bool new_group) WEFT_REQUIRES(membership);
void withdraw(Process& process);
void announce_end(Process& process);
// Passes Process::unreported on.
void announce_change(Process& process);

}  // namespace kernel::family
