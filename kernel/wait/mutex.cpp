#include "kernel/wait/mutex.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::wait {
namespace {

// Most holders are done sooner than a sleep and a wake-up would take.
constexpr Duration longest_spin = weft::microseconds(30);

constexpr Status woken_to_compete = Status::try_again;
constexpr WaitTerms terms{
    .what = "kernel lock", .signals_interrupt = false, .kind = WaitTerms::Kind::kernel_lock};

}  // namespace

bool Mutex::spin() {
    if (arch::cpu_count() == 1) return false;
    for (const Instant limit = arch::now() + longest_spin; arch::now() < limit;) {
        spin_once();
        sched::pace(50);
        if (word_.load(Order::relaxed) == 0 && word_.compare_and_set(0, self(), Order::acquire)) {
            return true;
        }
    }
    return false;
}

// ok with the lock taken, or woken_to_compete.
Status Mutex::attempt(uint64_t& arrival) WEFT_UNCHECKED_LOCKING {
    const WaitKey key{this};
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    Ref<Thread> old_owner = queue.clear_owner(key);
    const uintptr_t as_holder = self() | (queue.first(key) != nullptr ? has_waiters : 0);
    uintptr_t seen = 0;
    const auto wanted = [&] { return seen == 0 ? as_holder : seen | has_waiters; };
    while (!word_.compare_exchange(seen, wanted(), Order::acquire)) continue;
    // The mark keeps the holder from leaving without this queue's lock.
    Ref<Thread> owner(reinterpret_cast<Thread*>(seen != 0 ? seen & ~has_waiters : self()));
    if (seen != 0) {
        WEFT_CHECK(queue.enter(key, terms, arrival) == Status::ok);
        arrival = current_thread().waiter.arrival;
    }
    queue.set_owner(key, owner);
    queue.lock.unlock();
    if (old_owner.get() != owner.get()) donation::propagate(std::move(old_owner));
    donation::propagate(std::move(owner));
    return seen != 0 ? detail::complete() : Status::ok;
}

void Mutex::contend() {
    if (spin()) return;
    Waiter& waiter = current_thread().waiter;
    waiter.starving = false;
    for (uint64_t arrival = 0; attempt(arrival) == woken_to_compete;) waiter.starving = true;
}

void Mutex::release_to_waiter() WEFT_UNCHECKED_LOCKING {
    const WaitKey key{this};
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    Waiter& first = *queue.first(key);
    const bool hands_over = is_owed_the_lock(first);
    const uintptr_t as_holder = reinterpret_cast<uintptr_t>(&thread_of(first)) |
                                (WaitQueue::next(first) != nullptr ? has_waiters : 0);
    word_.store(hands_over ? as_holder : 0, Order::release);
    queue.pass_on_and_unlock(first, hands_over ? Status::ok : woken_to_compete);
}

}  // namespace kernel::wait
