#include "kernel/sched/switch.hpp"

#include "arch/x86/hooks.hpp"

namespace kernel::sched {
namespace {

// For a task that has left this CPU, for its affinity or for a better place. It must not count
// against the core that it comes from.
[[gnu::noinline]] void place_afresh(Task& task, RunQueue& queue) WEFT_RELEASES(queue.lock) {
    queue.count(-1);
    (void)queue.publish();  // A CPU need not notify itself.
    admit(task, &queue, Occasion::woken, queue.cpu);
}

[[gnu::noinline]] void finish_change_after(Task& previous, RunQueue& queue) WEFT_RELEASES(queue.lock) {
    const bool has_left = previous.state.load(Order::relaxed) == ThreadState::ready &&
                          !previous.queued && &previous != queue.idle;
    has_left ? place_afresh(previous, queue) : finish_change(queue);
}

}  // namespace

void change_group(RunQueue& queue, const Task& from, const Task& to) {
    if (to.account != from.account) {
        queue.charge(from.account, queue.switched_at);
        queue.account.store(to.account, Order::release);  // Pairs with cpu_time().
    }
    if (to.root != from.root) tlb::switch_to(*to.root);
}

void watch_slice(const RunQueue& queue) {
    if (is_timed(*queue.running)) timers::interrupt_by(queue.slice_end);
}

[[gnu::noinline]] void do_chores(Task& previous, uint64_t chores) WEFT_UNCHECKED_LOCKING("see finish_switch()") {
    RunQueue& queue = run_queues.local();
    (chores & must_publish) != 0 ? finish_change_after(previous, queue) : queue.lock.unlock();
    if ((chores & must_bury) == 0) return;
    RunQueue& counted_at = run_queues.of(previous.exiting_from);
    release(previous);
    counted_at.exiting.fetch_sub(1, Order::release);  // Pairs with has_exits_under_way().
}

}  // namespace kernel::sched

// A new thread begins in the middle of a switch.
void arch::hooks::on_thread_start(Handover handover) {
    kernel::sched::finish_switch(handover);
}
