#include "kernel/wait/donation.hpp"

#include "kernel/sched/judging.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/sched/trace.hpp"
#include "kernel/wait/chain.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::donation {
namespace {

// Returns whether it changed.
bool recompute(Waiter& thread) {
    const Guard guard(thread.donation_lock);
    const Waiter* donor = thread.donors.first();
    Priority least = donor != nullptr ? donor->lent : Priority::lowest;
    for (const Priority floor : thread.floors) least = std::max(least, floor);
    thread.least_priority.store(least, Order::relaxed);
    const Priority priority = std::max(thread.base_priority.load(Order::relaxed), least);
    // seq_cst pairs with WaitQueue::enter().
    if (thread.priority.exchange(priority, Order::seq_cst) == priority) return false;
    if (sched::traits.donates && !thread.has(Interruption::kill)) {
        trace::record(trace::Event::donation, thread, static_cast<int>(priority));
    }
    return true;
}

// Moves a waiting thread to its new place in its queue. Returns the holder that it waits for.
Ref<Waiter> rerank(Waiter& thread) {
    WaitQueue* queue;
    if (!WaitQueue::lock_for(thread, queue)) return {};
    Ref<Waiter> owner = queue->clear_owner(thread.key);
    queue->waiters.remove(thread);
    // A dying thread is about to leave any other queue, so its haste is not passed on there.
    if (!thread.has(Interruption::kill) || thread.terms.kind == WaitTerms::Kind::kernel_lock) {
        thread.wait_rank = thread.priority.load(Order::relaxed);
    }
    ++queue->reorderings;
    queue->waiters.insert(thread);
    queue->set_owner(thread.key, owner);
    queue->lock.unlock();
    // For a moment the owner was without this loan, which a recompute elsewhere may have seen.
    return owner;
}

// Waits with a deadline end by themselves, so they lead nowhere.
chain::Step step_from(Waiter& thread) {
    WaitQueue* queue;
    if (!WaitQueue::lock_for(thread, queue)) return {};
    chain::Step step{queue->first(thread.key)->owner, thread.waits};
    if (thread.terms.deadline != never) step = {};
    queue->lock.unlock();
    return step;
}

}  // namespace

void set_base_priority(Waiter& thread, Priority priority) {
    if (thread.base_priority.load(Order::relaxed) != priority) sched::renew_turn(thread);
    {
        const Guard guard(thread.donation_lock);
        thread.base_priority.store(priority, Order::relaxed);
    }
    propagate(Ref(&thread));
}

void set_nice(Waiter& thread, int nice) {
    thread.nice.store(nice, Order::relaxed);
    rejudge(thread);
}

void rejudge(Waiter& thread) {
    if (sched::judge_base(thread)) propagate(Ref(&thread));
}

void set_floor(Waiter& thread, Floor floor, Priority priority) {
    {
        const Guard guard(thread.donation_lock);
        Priority& slot = thread.floors[static_cast<size_t>(floor)];
        if (std::exchange(slot, priority) == priority) return;
    }
    propagate(Ref(&thread));
}

Errand::~Errand() {
    if (!outer_floor_) return;
    current_waiter().is_on_errand = *outer_floor_ != Priority::lowest;
    set_floor(current_waiter(), Floor::errand, *outer_floor_);
}

void Errand::keep_ahead() {
    Waiter& self = current_waiter();
    const Priority level = sched::level_here();
    if (level <= self.priority.load(Order::relaxed)) return;
    if (!outer_floor_) {
        const Guard guard(self.donation_lock);
        outer_floor_ = self.floors[static_cast<size_t>(Floor::errand)];
    }
    self.is_on_errand = true;
    set_floor(self, Floor::errand, level);
}

// It holds the locks of one link at a time. Whoever changes a link comes here afterwards, so the
// chain is right once all have been.
void propagate(Ref<Waiter> thread) {
    for (uint64_t links = 1; thread && recompute(*thread); ++links) {
        chain::note_link(links);
        sched::priority_changed(*thread);
        thread = rerank(*thread);
    }
}

bool closes_cycle() {
    return chain::leads_back(step_from);
}

}  // namespace kernel::donation
