// A process: a group of threads with their memory and descriptors.
#pragma once

#include "kernel/files/descriptors.hpp"
#include "kernel/image.hpp"
#include "kernel/memory/address_space.hpp"
#include "kernel/sched/thread.hpp"
#include "kernel/signal/state.hpp"

namespace kernel {

// A process's place among the others, guarded by the one family lock.
struct Kinship {
    base::TreeLink by_id;
    base::ListLink sibling;
    base::List<Kinship, &Kinship::sibling> living;  // Its children.
    base::List<Kinship, &Kinship::sibling> ended;   // Those that wait to be reaped.
    Process* parent = nullptr;                      // Null for the first process and for orphans.
    ProcessId group = ProcessId::none;
    Atomic<uint32_t> news;  // Counts ends of children, for those who wait without the lock.
    Duration children_cpu_time;
    base::ListLink newsworthy;
    base::List<Kinship, &Kinship::newsworthy> changed;  // Children that have stopped or gone on.
    int change = 0;  // The signal that last stopped or continued it, until that is waited for.
};

struct Process {
    ProcessId id = ProcessId::none;
    RefCount references;

    // These change only in exec and at the very end, when one thread is left.
    const App* app = nullptr;
    Ref<AddressSpace> space;

    Spinlock<Rank::process_timers> timers_lock;
    Spinlock<Rank::process> lock;
    // Living threads, and ended ones that have yet to be joined. Each holds a reference.
    base::List<Membership, &Membership::link> threads WEFT_GUARDED_BY(lock);
    Atomic<size_t> living;                            // Written under the lock.
    Atomic<bool> ending;                              // Written under the lock.
    Thread* execing WEFT_GUARDED_BY(lock) = nullptr;  // The one thread that exec spares.
    Duration ended_threads_cpu_time WEFT_GUARDED_BY(lock);
    ExitStatus status;           // Written under the lock, and final once `ending` is set.
    Atomic<bool> borrows_space;  // A vfork child, whose parent waits until this is false.

    Atomic<bool> reported_deadlock;
    bool is_first = false;  // The run ends with it.
    Kinship kin;
    Descriptors descriptors;
    signals::ProcessState signals;
};

void retain(Process& process);
void release(Process& process);

inline Process& current_process() {
    return *current_thread().process;
}

inline Thread& thread_of(Membership& member) {
    return *base::owner_of(&member, &Thread::member);
}

// The CPU time of all its threads, past and present.
Duration cpu_time(Process& process);

}  // namespace kernel
