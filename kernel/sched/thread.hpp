// The record of one thread. Each topic keeps its own part, and says what guards it.
#pragma once

#include <string_view>

#include "arch/x86/context.hpp"
#include "kernel/sched/cpu_set.hpp"
#include "kernel/sched/feedback.hpp"
#include "kernel/signal/state.hpp"
#include "kernel/sync/ref.hpp"
#include "kernel/wait/waiter.hpp"
#include "lib/base/list.hpp"

namespace kernel {

// The CPU time of a group of threads. A CPU adds to it as it turns to a thread of another group.
struct CpuAccount {
    Atomic<int64_t> ns;
};

// Guarded by the lock of the run queue of `cpu`. The atomics may be read without it.
struct Schedulable {
    struct Use {  // See fairness.cpp.
        Duration recent, counted;
        int64_t period = 0;
    };
    struct PassedOver {  // See watchdog.cpp.
        int rank = 0, slices = 0, most_rivals = 0;
    };

    base::TreeLink link;
    Atomic<ThreadState> state{ThreadState::blocked};
    Atomic<CpuIndex> cpu;
    Atomic<bool> sliced{true};  // False for SCHED_FIFO.
    // These two are written under Donations::lock, or by the feedback scheduler's compare-exchange.
    Atomic<Priority> base_priority{Priority::normal};
    Atomic<Priority> priority{Priority::normal};

    bool queued = false;
    bool pinned = false;  // Its affinity is a single CPU.
    int rank = 0;         // Its priority, as the run queue last saw it.
    int64_t turn = 0;     // Breaks ties in rank.
    int64_t lot = 0;      // Under a seed, it takes the place of turns.
    Duration slice_left;
    Duration cpu_time;
    CpuSet affinity;
    CpuAccount* account = nullptr;  // Set before it starts. Null for an idle thread.
    Use use;
    PassedOver passed_over;

    // The thread's own: where its latest child went, and how many waits it had begun by then.
    CpuIndex last_placement = 0;
    uint64_t waits_at_placement = 0;
    CpuIndex exiting_from = 0;  // Where begin_exit() has counted it.
    bool is_on_errand = false;  // Then its slice does not end. See donation::Errand.
};

// The thread's place in its process, guarded by Process::lock.
struct Membership {
    enum class Join : uint8_t { open, claimed, detached };

    base::ListLink link;
    Join join = Join::open;
    Atomic<bool> ended;
    void* result = nullptr;
    VirtualRange stack;  // If the kernel made it.
};

// What only threads of POSIX programs use. The thread's own.
struct LinuxThread {
    uintptr_t clear_on_exit = 0;  // set_tid_address(2)
    uintptr_t robust_list = 0;    // set_robust_list(2)
    Atomic<int> policy;           // sched_setscheduler(2)
    // Of a relative wait that is about to be restarted, if it is not zero.
    Instant resumed_deadline;
};

// Why a thread should stop what it is doing.
enum class Interruption : uint8_t { kill = 1, signal = 2, no_memory = 4, stop = 8 };

// After setpark() an unpark() is remembered, until the next park().
enum class ParkState : uint8_t { none, announced, unparked };

struct Thread {
    bool has(Interruption why) const {
        return (interruptions.load(Order::seq_cst) & static_cast<uint8_t>(why)) != 0;
    }
    void raise(Interruption why) {
        interruptions.fetch_or(static_cast<uint8_t>(why), Order::seq_cst);
    }
    void clear(Interruption why) {
        interruptions.fetch_and(static_cast<uint8_t>(~static_cast<unsigned>(why)), Order::seq_cst);
    }

    Schedulable sched;
    arch::Context context;
    Atomic<uint8_t> interruptions;  // See Interruption.
    ThreadId id = ThreadId::none;
    Process* process = nullptr;     // A counted reference. Null for an idle thread.
    AddressSpace* space = nullptr;  // Its process's, until the thread begins to exit.
    uint64_t kernel_calls = 0;
    RefCount references;
    base::TreeLink table_link;

    Waiter waiter;
    Donations donations;
    Atomic<ParkState> parking;
    feedback::ThreadState feedback;
    Membership member;
    signals::ThreadState signals;
    LinuxThread linux_state;
    char name[weft::name_capacity] = {};
};

inline Thread& current_thread() {
    return *static_cast<Thread*>(WEFT_CPU_WORD(thread));
}

// A thread with a kernel stack and nothing else: no id, no process, and unknown to the scheduler.
Result<Ref<Thread>> allocate_thread();

// Cuts `name` to fit.
void set_name(Thread& thread, std::string_view name);

// Panics if the thread has run off the end of its kernel stack.
void check_kernel_stack(const Thread& thread);

}  // namespace kernel
