#include "kernel/wait/queue.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel {
namespace {

constexpr unsigned hash_bits = 10;
constinit WaitQueue queues[1 << hash_bits];

[[gnu::noinline]] Waiter* search(const WaitQueue::List& waiters, WaitKey key) {
    Waiter* waiter = waiters.first_where([&](const Waiter& w) { return !(w.key < key); });
    return waiter != nullptr && waiter->key == key ? waiter : nullptr;
}

}  // namespace

[[gnu::always_inline]] WaitQueue& WaitQueue::of(WaitKey key) {
    constexpr uint32_t golden_ratio = 0x9e37'79b9;
    const auto place = static_cast<uint32_t>(reinterpret_cast<uintptr_t>(key.domain) + key.offset);
    return queues[place * golden_ratio >> (32 - hash_bits)];
}

bool WaitQueue::lock_for(Waiter& thread, WaitQueue*& queue) {
    while ((queue = thread.queue.load(Order::seq_cst)) != nullptr) {
        queue->lock.lock();
        if (thread.queue.load(Order::relaxed) == queue) return true;
        queue->lock.unlock();
    }
    return false;
}

[[gnu::always_inline]] Waiter* WaitQueue::first(WaitKey key) const {
    if (waiters.empty()) return nullptr;
    return waiters.front().key == key ? &waiters.front() : search(waiters, key);
}

Waiter* WaitQueue::next(Waiter& waiter) {
    Waiter* following = List::next(waiter);
    return following != nullptr && following->key == waiter.key ? following : nullptr;
}

[[gnu::always_inline]] Status WaitQueue::enter(Waiter& waiter, WaitKey key, const WaitTerms& terms,
                                               uint64_t arrival) {
    if (terms.deadline != never && terms.deadline <= arch::now()) return Status::timed_out;
    WEFT_ASSERT(&waiter == &current_waiter());
    WEFT_ASSERT(waiter.queue.load(Order::relaxed) == nullptr && !waiter.owner);
    // Those who interrupt a thread or change its priority write that first and then read `queue`.
    // Here it is the other way round, so one side sees the other.
    waiter.queue.store(this, Order::seq_cst);
    if (is_interrupted(waiter, terms)) [[unlikely]] {
        waiter.queue.store(nullptr, Order::relaxed);
        return Status::interrupted;
    }
    waiter.wait_rank = waiter.priority.load(Order::seq_cst);
    waiter.key = key;
    waiter.terms = terms;
    waiter.arrival = arrival != 0 ? arrival : ++arrivals;
    waiters.insert(waiter);
    sched::announce_wait(waiter, terms.what);
    return Status::ok;
}

[[gnu::always_inline]] void WaitQueue::take_out(Waiter& waiter, Status outcome) {
    waiters.remove(waiter);
    waiter.outcome = outcome;
    waiter.queue.store(nullptr, Order::release);
}

Ref<Waiter> WaitQueue::end_wait(Waiter& waiter, Status outcome) {
    Ref<Waiter> owner = waiter.owner ? clear_owner(waiter.key) : Ref<Waiter>();
    take_out(waiter, outcome);
    if (owner) set_owner(waiter.key, owner);
    sched::wake(waiter);
    return owner;
}

void WaitQueue::set_owner(WaitKey key, const Ref<Waiter>& owner) {
    Waiter* waiter = first(key);
    if (waiter == nullptr || !owner) return;
    waiter->owner = owner;
    Waiter& holder = *owner;
    const Guard guard(holder.donation_lock);
    const bool lends = sched::traits.donates || waiter->terms.kind == WaitTerms::Kind::kernel_lock;
    waiter->lent = lends ? waiter->wait_rank : Priority::lowest;
    holder.donors.insert(*waiter);
}

Ref<Waiter> WaitQueue::clear_owner(WaitKey key) {
    Waiter* waiter = first(key);
    if (waiter == nullptr || !waiter->owner) return {};
    Waiter& holder = *waiter->owner;
    const Guard guard(holder.donation_lock);
    holder.donors.remove(*waiter);
    return std::move(waiter->owner);
}

}  // namespace kernel
