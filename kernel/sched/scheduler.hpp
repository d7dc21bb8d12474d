// The scheduler: strict priorities, equals by the turns that the policy gives, one run queue a CPU.
//
//   from      to        when                                    by
//   blocked   ready     it is started or woken                  start(), wake()
//   blocked   running   it is woken before it has left its CPU  wake()
//   ready     running   it is first in its queue                the switch
//   running   ready     it is preempted, or yields              preempt_if_due(), yield()
//   running   blocked   it joins a wait queue                   announce_wait(), then block()
//   running   dying     it exits                                exit()
//
// A thread loses its CPU only in block(), yield() and exit(), on its way back to the application,
// and where a long call allows it (preemption.hpp).
#pragma once

#include <span>

#include "kernel/sched/policy.hpp"

namespace kernel::sched {

// Beyond the native 0 to 63: POSIX's real-time priorities 1 to 99, and one more, so that a thread
// that is being killed can outrank any killer.
constexpr Priority realtime_priority(int level) {
    return Priority(static_cast<int16_t>(static_cast<int>(Priority::highest) + level));
}
inline constexpr Priority topmost_priority = realtime_priority(100);

inline constexpr Duration time_slice = weft::milliseconds(10);

// Once on the boot CPU, when all CPUs are counted and before any thread is made.
void init(Policy& chosen);

// Turns the calling boot stack, which must lie in the direct map, into this CPU's idle task.
[[noreturn]] void run();

// Gives a new thread the running one's priority, nice, slicing and affinity, or if `creator` is
// null the defaults.
Status inherit(Task& task, Task* creator);

// Makes a new thread ready, on the next CPU in turn. It takes over a reference, until exit().
void start(Task& task);

// Makes a blocked thread ready. For the wait primitive, which decides who may.
void wake(Task& task);

// Marks the running thread as blocked, so that wake() may be called from now on. `what` is a name
// for the trace.
void announce_wait(Task& self, const char* what);
// Leaves the CPU, unless the running thread has been woken since it announced its wait.
void block(Task& self);
// The same if input from outside the machine can end the wait, which is therefore no deadlock.
void block_for_input();
bool has_input_waiters();

// Gives way to its equals on this CPU, as at the end of a slice.
void yield();

// Between these two the running thread takes itself apart.
void begin_exit(Task& self);
[[noreturn]] void exit();
// wake(woken), and then that.
[[noreturn]] void exit_for(Task& woken, Task& self);
// Whether a thread that called begin_exit() on `cpu` is not yet gone altogether.
bool has_exits_under_way(CpuIndex cpu);

// Switches if a better thread is ready or the slice is over. Called when leaving the kernel.
void preempt_if_due();

// Makes the running thread give way to its equals as it leaves the kernel.
void end_slice();

// These two are for the explorer, on a machine with one CPU.
// The ready threads in the order in which they would run: the first, or that after `task`.
Task* next_ready(Task* task = nullptr);
// Runs `task`, which is ready or running, whatever its priority, until a higher one becomes ready.
void run_now(Task& task);

// From the timer interrupt.
void on_timer(Instant now);

// Makes the run queues follow a change of Task::priority.
void priority_changed(Task& task);
// Before the program changes its base priority.
void renew_turn(Task& task);
// The priority that this CPU runs, or is about to.
Priority level_here();

// Makes `task` pass through the kernel soon, if it is running.
void poke(Task& task);
// The same for whatever runs on `account`, or with none on any. With `await`, it returns only when
// those threads have left the application and passed a full barrier, or the caller is killed; the
// caller then holds no spinlock.
void poke_all(const CpuAccount* account, bool await);

// Whether `task`, once ready, would have a CPU at once or in its turn among equals.
bool would_run(Task& task);

// invalid if the mask holds no CPU of this machine. The caller holds no lock.
Status set_affinity(Task& task, std::span<const uint64_t> mask);
// Lets it use every CPU.
void unpin(Task& task);
// For a thread that has not started.
void pin(Task& task, CpuIndex cpu);

// Neither ever runs backwards. The second costs by the CPUs, and not by the threads. It brings the
// account's counts up to date too.
Duration cpu_time(Task& task);
Duration cpu_time(CpuAccount& account);
Counts counts(Task& task);
// For the running thread.
void count_fault();
// The thread that `cpu` is running on `account`, or ThreadId::none.
ThreadId runner_on(CpuIndex cpu, const CpuAccount& account);
weft::CpuInfo cpu_info(CpuIndex cpu);

// Running and ready threads on `cpu`.
int load(CpuIndex cpu);

// The thread on `cpu`, or null if it is idle. Only stable on that CPU, or once it is stopped.
Task* running_on(CpuIndex cpu);

}  // namespace kernel::sched
