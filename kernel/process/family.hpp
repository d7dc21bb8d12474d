// Parents, children and groups. Callers hold no lock.
#pragma once

#include "kernel/process/process.hpp"

namespace kernel::family {

// Finds ended processes too, until they are reaped.
Ref<Process> find(ProcessId id);

// The process with the lowest id above `id`, for walks that take no lock for long.
Ref<Process> next_after(ProcessId id);

ProcessId parent_of(Process& process);  // none for the first process and for orphans.
ProcessId group_of(Process& process);
void set_group(Process& process, ProcessId group);
Duration children_cpu_time(Process& process);

// Kills all members at once, so that none escapes by forking. no_such_id if there is none.
Status kill_group(ProcessId group, ExitStatus status);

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
    Duration cpu_time;
    int change = 0;  // If it has not ended, the signal that stopped or continued it.
};

// Waits for a child of the running process. no_child, timed_out or interrupted otherwise.
Result<EndedChild> wait(ChildFilter filter, Instant deadline);

// For the process life cycle. add() fails with interrupted if `parent` is ending.
Status add(Process& process, Process* parent, bool new_group);
void announce_end(Process& process);
void announce_change(Process& process, int signal);

}  // namespace kernel::family
