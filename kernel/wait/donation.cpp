#include "kernel/wait/donation.hpp"

#include "kernel/diagnostics/latency.hpp"
#include "kernel/diagnostics/trace.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::donation {
namespace {

// A chain is followed to its end in one go: its head may be blocked already, or in an interrupt.
void note_link(uint64_t number) {
    constexpr uint64_t short_chain = 8;
    if (number > short_chain) latency::excuse();
}

// Returns whether it changed.
bool recompute(Thread& thread) {
    const Guard guard(thread.donations.lock);
    const Waiter* donor = thread.donations.donors.first();
    Priority least = donor != nullptr ? donor->lent : Priority::lowest;
    for (const Priority floor : thread.donations.floors) least = std::max(least, floor);
    thread.donations.least.store(least, Order::relaxed);
    const Priority priority = std::max(thread.sched.base_priority.load(Order::relaxed), least);
    // seq_cst pairs with WaitQueue::enter().
    if (thread.sched.priority.exchange(priority, Order::seq_cst) == priority) return false;
    if (!feedback::enabled() && !thread.has(Interruption::kill)) {
        trace::record(trace::Event::donation, thread, static_cast<int>(priority));
    }
    return true;
}

// Moves a waiting thread to its new place in its queue. Returns the holder that it waits for.
Ref<Thread> rerank(Thread& thread) WEFT_UNCHECKED_LOCKING {
    WaitQueue* queue = WaitQueue::lock_for(thread);
    if (queue == nullptr) return {};
    Waiter& waiter = thread.waiter;
    Ref<Thread> owner = queue->clear_owner(waiter.key);
    queue->waiters.remove(waiter);
    // A dying thread is about to leave any other queue, so its haste is not passed on there.
    if (!thread.has(Interruption::kill) || waiter.terms.kind == WaitTerms::Kind::kernel_lock) {
        waiter.rank = thread.sched.priority.load(Order::relaxed);
    }
    ++queue->reorderings;
    queue->waiters.insert(waiter);
    queue->set_owner(waiter.key, owner);
    queue->lock.unlock();
    // For a moment the owner was without this loan, which a recompute elsewhere may have seen.
    return owner;
}

struct Step {
    Ref<Thread> holder;
    uint64_t waits = 0;  // How many the waiting thread has begun.
};

// Waits with a deadline end by themselves, so they lead nowhere.
Step step_from(Thread& thread) WEFT_UNCHECKED_LOCKING {
    WaitQueue* queue = WaitQueue::lock_for(thread);
    if (queue == nullptr) return {};
    Step step{queue->first(thread.waiter.key)->owner, thread.waiter.count};
    if (thread.waiter.terms.deadline != never) step = {};
    queue->lock.unlock();
    return step;
}

// If the chain leads back to the running thread, a sum that changes whenever a member wakes.
uint64_t fingerprint_cycle() {
    Thread& self = current_thread();
    uint64_t sum = 0;
    Ref<Thread> at(&self);
    Ref<Thread> landmark;  // Brent's method, against a cycle that this thread only hangs from.
    for (uint64_t steps = 1;; ++steps) {
        note_link(steps);
        Step step = step_from(*at);
        sum = sum * 31 + step.waits + static_cast<uint64_t>(at->id);
        if (step.holder.get() == &self) return sum | 1;
        if (!step.holder || step.holder.get() == landmark.get()) return 0;
        at = std::move(step.holder);
        if ((steps & (steps - 1)) == 0) landmark = at;
    }
}

}  // namespace

void set_base_priority(Thread& thread, Priority priority) {
    if (thread.sched.base_priority.load(Order::relaxed) != priority) sched::renew_turn(thread);
    {
        const Guard guard(thread.donations.lock);
        thread.sched.base_priority.store(priority, Order::relaxed);
    }
    propagate(Ref(&thread));
}

void set_floor(Thread& thread, Floor floor, Priority priority) {
    {
        const Guard guard(thread.donations.lock);
        Priority& slot = thread.donations.floors[static_cast<size_t>(floor)];
        if (std::exchange(slot, priority) == priority) return;
    }
    propagate(Ref(&thread));
}

Errand::~Errand() {
    if (!outer_floor_) return;
    current_thread().sched.is_on_errand = *outer_floor_ != Priority::lowest;
    set_floor(current_thread(), Floor::errand, *outer_floor_);
}

void Errand::keep_ahead() {
    Thread& self = current_thread();
    const Priority level = sched::level_here();
    if (level <= self.sched.priority.load(Order::relaxed)) return;
    if (!outer_floor_) {
        const Guard guard(self.donations.lock);
        outer_floor_ = self.donations.floors[static_cast<size_t>(Floor::errand)];
    }
    self.sched.is_on_errand = true;
    set_floor(self, Floor::errand, level);
}

// It holds the locks of one link at a time. Whoever changes a link comes here afterwards, so the
// chain is right once all have been.
void propagate(Ref<Thread> thread) {
    for (uint64_t links = 1; thread && recompute(*thread); ++links) {
        note_link(links);
        sched::priority_changed(*thread);
        thread = rerank(*thread);
    }
}

// The links are read one by one, so only a second, equal reading shows that all held at once.
bool closes_cycle() {
    const uint64_t first = fingerprint_cycle();
    return first != 0 && first == fingerprint_cycle();
}

Ref<Thread> holder_blocking(Thread& thread) {
    return step_from(thread).holder;
}

}  // namespace kernel::donation
