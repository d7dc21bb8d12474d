// The whole record of a thread: what the scheduler and waiting know of it, and its process's part.
#pragma once

#include "kernel/memory/tlb.hpp"
#include "kernel/process/signal_state.hpp"
#include "kernel/space/address_space.hpp"
#include "kernel/wait/waiter.hpp"
#include "lib/base/list.hpp"

namespace kernel {

struct Process;

// The thread's place in its process, guarded by Process::lock.
struct Membership {
    enum class Join : uint8_t { open, claimed, detached };

    base::ListLink link;
    Join join = Join::open;
    Atomic<bool> ended;
    void* result;        // Once it has ended.
    VirtualRange stack;  // If the kernel made it.
};

// What only threads of POSIX programs use. The thread's own.
struct LinuxThread {
    uintptr_t clear_on_exit = 0;  // set_tid_address(2)
    uintptr_t robust_list = 0;    // set_robust_list(2)
    Atomic<int> policy;           // sched_setscheduler(2)
    // Of a relative wait that is about to be restarted, if it is not zero.
    Instant resumed_deadline;
    // The last donating mutex that it was refused, as its own or a dead thread's. libc then waits
    // for ever, on a word that says nothing. For reports.
    uintptr_t refused_mutex = 0;
    // For RLIMIT_RTTIME: Task::waits at the last look, and its CPU time when that last changed.
    uint64_t waits_seen = UINT64_MAX;
    Duration busy_since;
};

// After setpark() an unpark() is remembered, until the next park().
enum class ParkState : uint8_t { none, announced, unparked };

struct Thread : Waiter {
    [[gnu::always_inline]] Thread() {}  // NOLINT(modernize-use-equals-default)

    // For a thread that has not started. Null is no application memory at all.
    void give_space(AddressSpace* fresh) {
        space = fresh;
        root = fresh != nullptr ? &fresh->root() : &view::shared();
        // The threads of a process that have a space have the same one: exec awaits the others'
        // end.
        kin = fresh != nullptr ? static_cast<void*>(process) : this;
    }
    void share_space(const Thread& sibling) {
        space = sibling.space;
        root = sibling.root;
        kin = sibling.kin;
    }
    // The first of those, for the running thread.
    void move_to_space(AddressSpace* fresh) {
        const arch::PageTable* loaded = root;
        give_space(fresh);
        if (root != loaded) tlb::switch_to(*root);
    }

    Process* process = nullptr;     // A counted reference.
    AddressSpace* space = nullptr;  // Its process's, until the thread begins to exit.
    base::SortedLink table_link;
    Atomic<ParkState> parking;
    Instant last_near_miss;  // See futex::back_off().
    Duration backoff;
    uintptr_t reported_mutex = 0;  // The log has shown it in a cycle, waiting for this one.
    Membership member;
    signals::ThreadState signals;
    LinuxThread linux_state;
    void *explorer_notes = nullptr, *watch_notes = nullptr;
};

// What release() comes to, for the last reference.
void dispose_of(Thread& thread);

inline Thread& as_thread(Task& task) {
    return static_cast<Thread&>(as_waiter(task));
}

// Not for an interrupt, which may have found the CPU idle.
inline Thread& current_thread() {
    return as_thread(current_task());
}

}  // namespace kernel
