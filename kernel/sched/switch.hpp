// The switch from one task to another. Private to the scheduler.
#pragma once

#include "arch/x86/clock.hpp"
#include "kernel/memory/tlb.hpp"
#include "kernel/sched/run_queue.hpp"
#include "kernel/sched/task_memory.hpp"
#include "kernel/sched/trace.hpp"
#include "kernel/time/timer.hpp"

namespace kernel::sched {

// How the running task leaves. One that is preempted keeps the rest of its slice.
enum class Leaving : uint8_t { blocked, dying, preempted, giving_way };

// Whether the change of the queue is a quiet one; see RunQueue::publish().
enum class Change : bool { quiet, to_publish };

inline bool is_timed(const Task& task) {
    return task.slice.ns != 0;
}

// switch.cpp
WEFT_DETOUR void change_group(RunQueue& queue, const Task& from, Instant now, const Task& to)
    WEFT_REQUIRES(queue.lock);
WEFT_DETOUR void watch_slice(const RunQueue& queue);
// The second half of a switch, where there is more to it than releasing the lock.
void publish_switch(arch::ThreadWords& previous);
void publish_and_bury(arch::ThreadWords& previous);
void bury_quietly(arch::ThreadWords& previous);

// The running task has been put where it belongs. The lock of `queue` is released once the CPU
// is on the stack of `to`. When this returns, maybe on another CPU, no lock is held.
[[gnu::always_inline]] inline void switch_to(Task& to, Task& from, RunQueue& queue, Leaving leaving,
                                             Change change) WEFT_RELEASES(queue.lock)
    WEFT_UNCHECKED_LOCKING("the lock crosses to another stack") {
    if constexpr (base::checked_build) lock_order::expect_held(1);
    WEFT_ASSERT(&from == queue.running);
    task_memory::check_stack(from);

    const Instant now = arch::now();
    from.cpu_clock.stop(now);
    to.cpu_clock.start(now);
    if (leaving == Leaving::preempted) from.slice_left = queue.slice_end - now;
    if (leaving == Leaving::giving_way) from.slice_left = from.slice;
    const Counter kind = leaving <= Leaving::dying ? voluntary_switches : involuntary_switches;
    ++from.switches[kind];
    ++queue.switches[kind];

    queue.running = &to;
    const bool is_same_group = leaving == Leaving::dying
                                   ? to.account == from.account && to.root == from.root
                                   : to.kin == from.kin;
    if (!is_same_group) change_group(queue, from, now, to);
    queue.slice_end = {now.ns + to.slice_left.ns};
    if (!timers::will_interrupt_by(queue.slice_end)) watch_slice(queue);
    to.state.store(ThreadState::running, Order::relaxed);
    WEFT_CPU_WORD(thread_id) = static_cast<int32_t>(to.id);
    if (change == Change::to_publish) {
        queue.slice_over = queue.is_out_of_turn = false;
        trace::record(trace::Event::run, to);
    } else {
        WEFT_ASSERT(queue.is_published() && !queue.slice_over && !queue.is_out_of_turn);
    }
    if (leaving == Leaving::dying) {
        arch::switch_thread(from, to, change == Change::quiet ? bury_quietly : publish_and_bury);
    } else if (change == Change::to_publish) {
        arch::switch_thread(from, to, publish_switch);
    } else {
        arch::switch_thread(from, to, queue.lock.give_up());
    }
}

}  // namespace kernel::sched
