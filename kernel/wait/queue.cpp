#include "kernel/wait/queue.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/diagnostics/trace.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"

namespace kernel {
namespace {

constexpr unsigned hash_bits = 10;
constinit WaitQueue queues[1 << hash_bits];

}  // namespace

WaitQueue& WaitQueue::of(WaitKey key) {
    constexpr uint64_t golden_ratio = 0x9e37'79b9'7f4a'7c15;
    return queues[(reinterpret_cast<uintptr_t>(key.domain) + key.offset) * golden_ratio >>
                  (64 - hash_bits)];
}

WaitQueue* WaitQueue::lock_for(Thread& thread) WEFT_UNCHECKED_LOCKING {
    for (;;) {
        WaitQueue* queue = thread.waiter.queue.load(Order::seq_cst);
        if (queue == nullptr) return nullptr;
        queue->lock.lock();
        if (thread.waiter.queue.load(Order::relaxed) == queue) return queue;
        queue->lock.unlock();
    }
}

Waiter* WaitQueue::first(WaitKey key) const {
    Waiter* waiter = waiters.first();
    if (waiter != nullptr && waiter->key < key) {
        waiter = waiters.first_where([&](const Waiter& w) { return !(w.key < key); });
    }
    return waiter != nullptr && waiter->key == key ? waiter : nullptr;
}

Waiter* WaitQueue::next(Waiter& waiter) {
    Waiter* following = Tree::next(waiter);
    return following != nullptr && following->key == waiter.key ? following : nullptr;
}

[[gnu::always_inline]] Status WaitQueue::enter(WaitKey key, const WaitTerms& terms,
                                               uint64_t arrival) {
    if (terms.deadline != never && terms.deadline <= arch::now()) return Status::timed_out;
    Thread& self = current_thread();
    Waiter& waiter = self.waiter;
    WEFT_ASSERT(waiter.queue.load(Order::relaxed) == nullptr && !waiter.owner);
    // Those who interrupt a thread or change its priority write that first and then read `queue`.
    // Here it is the other way round, so one side sees the other.
    waiter.queue.store(this, Order::seq_cst);
    if (is_interrupted(self, terms)) {
        waiter.queue.store(nullptr, Order::relaxed);
        return Status::interrupted;
    }
    waiter.rank = self.sched.priority.load(Order::seq_cst);
    waiter.key = key;
    waiter.terms = terms;
    waiter.arrival = arrival != 0 ? arrival : ++arrivals;
    ++waiter.count;
    waiters.insert(waiter);
    self.sched.state.store(ThreadState::blocked, Order::relaxed);
    trace::record(trace::Event::block, self);
    return Status::ok;
}

[[gnu::always_inline]] Ref<Thread> WaitQueue::end_wait(Waiter& waiter, Status outcome) {
    Ref<Thread> owner = waiter.owner ? clear_owner(waiter.key) : Ref<Thread>();
    waiters.remove(waiter);
    if (owner) set_owner(waiter.key, owner);
    waiter.outcome = outcome;
    waiter.queue.store(nullptr, Order::release);
    sched::wake(thread_of(waiter));
    return owner;
}

void WaitQueue::pass_on_and_unlock(Waiter& first, Status outcome) {
    const WaitKey key = first.key;
    Ref<Thread> old_owner = clear_owner(key);
    Ref<Thread> heir(&thread_of(first));
    end_wait(first, outcome);
    set_owner(key, heir);
    lock.unlock();
    donation::propagate(std::move(heir));
    donation::propagate(std::move(old_owner));
}

void WaitQueue::set_owner(WaitKey key, const Ref<Thread>& owner) {
    Waiter* waiter = first(key);
    if (waiter == nullptr || !owner) return;
    waiter->owner = owner;
    Donations& donations = owner->donations;
    const Guard guard(donations.lock);
    const bool lends = !feedback::enabled() || waiter->terms.kind == WaitTerms::Kind::kernel_lock;
    waiter->lent = lends ? waiter->rank : Priority::lowest;
    donations.donors.insert(*waiter);
}

Ref<Thread> WaitQueue::clear_owner(WaitKey key) {
    Waiter* waiter = first(key);
    if (waiter == nullptr || !waiter->owner) return {};
    Donations& donations = waiter->owner->donations;
    const Guard guard(donations.lock);
    donations.donors.remove(*waiter);
    return std::move(waiter->owner);
}

}  // namespace kernel
