// The scheduler: strict priorities, round-robin among equals, one run queue a CPU.
//
//   from      to        when                                    by
//   blocked   ready     it is started or woken                  start(), wake()
//   blocked   running   it is woken before it has left its CPU  wake()
//   ready     running   it is first in its queue                the switch
//   running   ready     it is preempted, or yields              preempt_if_due(), yield()
//   running   blocked   it joins a wait queue                   the wait, then block()
//   running   dying     it exits                                exit()
//
// A thread loses its CPU only in block(), yield() and exit(), on its way back to the application,
// and where a long call allows it (preemption.hpp).
#pragma once

#include <climits>
#include <span>

#include "kernel/sched/thread.hpp"

namespace kernel::sched {

// Beyond the native 0 to 63: POSIX's real-time priorities 1 to 99, and one more, so that a thread
// that is being killed can outrank any killer.
constexpr Priority realtime_priority(int level) {
    return Priority(static_cast<int16_t>(static_cast<int>(Priority::highest) + level));
}
inline constexpr Priority topmost_priority = realtime_priority(100);

inline constexpr Duration time_slice = weft::milliseconds(10);

// Once on the boot CPU, when all CPUs are counted and before any thread is made.
void init();

// Turns the calling boot stack, which must lie in the direct map, into this CPU's idle thread.
[[noreturn]] void run();

// Gives a new thread the running one's priority, slicing and affinity, or if `creator` is null
// the defaults.
void inherit(Thread& thread, Thread* creator);
// For a thread that has not started.
void preset_priority(Thread& thread, Priority priority);

// Makes a new thread ready, on the next CPU in turn. The scheduler holds a reference until exit().
void start(Thread& thread);

// Makes a blocked thread ready. For the wait primitive, which decides who may.
void wake(Thread& thread);

// Leaves the CPU, unless the running thread, marked as blocked, has been woken meanwhile.
void block();

// Goes behind the ready threads of the same priority on this CPU.
void yield();

// Between these two the running thread takes itself apart.
void begin_exit();
[[noreturn]] void exit();
// Whether a thread that called begin_exit() on `cpu` is not yet gone altogether.
bool has_exits_under_way(CpuIndex cpu);

// Switches if a better thread is ready or the slice is over. Called when leaving the kernel.
void preempt_if_due();

// Makes the running thread go behind its equals as it leaves the kernel.
void end_slice();

// From the timer interrupt.
void on_timer(Instant now);

// Makes the run queues follow a change of Schedulable::priority.
void priority_changed(Thread& thread);
// Before a change of its base priority: puts it behind its equals to be, or if it runs before them.
void renew_turn(Thread& thread);
// The priority that this CPU runs, or is about to.
Priority level_here();

// Makes `thread` pass through the kernel soon, if it is running.
void poke(Thread& thread);
// The same for whatever runs on `account`. With `await`, it returns only when those threads have
// left the application, or the caller is killed; the caller then holds no spinlock.
void poke_all(const CpuAccount& account, bool await);

// Whether `thread`, once ready, would have a CPU at once or in its turn among equals.
bool would_run(Thread& thread);

// invalid if the mask holds no CPU of this machine. The caller holds no lock.
Status set_affinity(Thread& thread, std::span<const uint64_t> mask);
// Lets it use every CPU.
void unpin(Thread& thread);
// For a thread that has not started.
void pin(Thread& thread, CpuIndex cpu);

// Neither ever runs backwards. The second costs by the CPUs, and not by the threads.
Duration cpu_time(Thread& thread);
Duration cpu_time(CpuAccount& account);
// The thread that `cpu` is running on `account`, or ThreadId::none.
ThreadId runner_on(CpuIndex cpu, const CpuAccount& account);
weft::CpuInfo cpu_info(CpuIndex cpu);

// Running and ready threads on `cpu`.
int load(CpuIndex cpu);

// The thread on `cpu`, or null if it is idle. Only stable on that CPU, or once it is stopped.
Thread* running_on(CpuIndex cpu);

// A place in a run queue's order. The default is its start.
struct QueueCursor {
    int rank = INT_MAX;
    int64_t turn = 0;
};
// Has the feedback scheduler judge the next few ready threads on this CPU. False at the end.
bool rejudge_ready(QueueCursor& cursor);

}  // namespace kernel::sched
