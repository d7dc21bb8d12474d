#include "kernel/sched/switch.hpp"

namespace kernel::sched {
namespace {

// For a task that has left this CPU, for its affinity or for a better place. It must not count
// against the core that it comes from.
[[gnu::noinline]] void place_afresh(Task& task, RunQueue& queue) WEFT_RELEASES(queue.lock) {
    queue.count(-1);
    (void)queue.publish();  // A CPU need not notify itself.
    admit(task, &queue, Occasion::woken, queue.cpu);
}

[[gnu::always_inline]] inline void bury(Task& task) {
    Atomic<int>& exiting = *task.counted_in;
    release(task);
    exiting.fetch_sub(1, Order::release);  // Pairs with has_exits_under_way().
}

}  // namespace

void change_group(RunQueue& queue, const Task& from, Instant now, const Task& to) {
    if (to.account != from.account) {
        queue.charge(from.account, now);
        queue.account.store(to.account, Order::release);  // Pairs with cpu_time().
    }
    if (to.root != from.root) tlb::switch_to(*to.root);
}

void watch_slice(const RunQueue& queue) {
    if (is_timed(*queue.running)) timers::interrupt_by(queue.slice_end);
}

#define WEFT_SEQUEL WEFT_UNCHECKED_LOCKING("the lock has come from another stack")

void publish_switch(arch::ThreadWords& previous) WEFT_SEQUEL {
    RunQueue& queue = run_queues.local();
    auto& task = static_cast<Task&>(previous);
    const bool has_left = task.state.load(Order::relaxed) == ThreadState::ready && !task.queued &&
                          &task != queue.idle;
    has_left ? place_afresh(task, queue) : finish_change(queue);
}

void publish_and_bury(arch::ThreadWords& previous) WEFT_SEQUEL {
    finish_change(run_queues.local());
    bury(static_cast<Task&>(previous));
}

void bury_quietly(arch::ThreadWords& previous) WEFT_SEQUEL {
    run_queues.local().lock.unlock();
    bury(static_cast<Task&>(previous));
}

}  // namespace kernel::sched
