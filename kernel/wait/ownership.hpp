// The contended half of a lock whose holder runs at the priority of its highest waiter.
//
// The lock is one word, which names its holder and has a mark for "waited for". Without the mark
// it is taken and released by one atomic instruction. With it, the holder must come here, and so
// cannot leave while somebody else has the queue's lock. The caller knows how the word is laid out.
#pragma once

#include "kernel/wait/donation.hpp"
#include "kernel/wait/hooks.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::ownership {

// How a wait ends when the lock was set free, and not handed over.
inline constexpr Status woken_to_compete = Status::try_again;

// One try for the lock, and one wait if it is held. Returns ok with the lock taken, or else
// woken_to_compete, timed_out, interrupted, no_such_id, or the failure of `claim`.
//
// `claim(others_wait)` runs under the queue's lock. It takes the word if that is free, marking it
// if others wait, and returns the running thread. Or it marks the word and returns the holder,
// which is null if that thread is gone.
//
// After woken_to_compete the caller must run it again, even if its time is up or it is interrupted.
// The release has cleared the mark though others may still wait, and has made this thread the one
// that they lend to; only another claim marks the word again, and passes their loans on. That may
// repeat any number of times, and after no other result. `arrival`, at first 0, keeps the thread's
// place in line from each to the next.
//
// A thread that is being killed may get `interrupted` instead, and try no more. That strands
// nobody: kernel locks are not interrupted, and a program's are competed for only within one
// process.
template <class Claim>
Status attempt(WaitKey key, const WaitTerms& terms, uint64_t& arrival, Claim claim) {
    Waiter& self = current_waiter();
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    Ref<Waiter> old_owner = queue.clear_owner(key);
    Result<Ref<Waiter>> holder = claim(queue.first(key) != nullptr);
    Status status = holder.status();
    Ref<Waiter> owner = holder ? std::move(*holder) : old_owner;
    const bool is_held = status == Status::ok && owner.get() != &self;
    if (is_held) status = owner ? queue.enter(self, key, terms, arrival) : Status::no_such_id;
    const bool waits = is_held && status == Status::ok;
    if (waits) {
        arrival = self.arrival;
        owner->was_waited_for.store(true, Order::relaxed);
    }
    queue.set_owner(key, owner);
    queue.lock.unlock();

    if (old_owner.get() != owner.get()) donation::propagate(std::move(old_owner));
    const bool may_close_cycle = waits && terms.kind == WaitTerms::Kind::ordinary &&
                                 owner->queue.load(Order::seq_cst) != nullptr;
    donation::propagate(std::move(owner));
    if (may_close_cycle) {
        donation::closes_cycle() ? hooks::on_mutex_cycle() : hooks::on_mutex_wait();
    }
    return waits ? wait::detail::complete() : status;
}

namespace detail {
// Ends the wait of `first`, and makes it the one that the others lend to. That holds even if it has
// yet to win, since they depend on it.
void pass_on_and_unlock(WaitQueue& queue, Waiter& first, Status outcome) WEFT_RELEASES(queue.lock);
}  // namespace detail

// For the holder. The first waiter is handed the lock if it outranks the holder, is starving, or
// `always_hand_over`. Any other is only woken, to compete, so that equals form no convoy.
//
// `store(heir, others_wait)` runs under the queue's lock, and makes the word name `heir`, or nobody
// if that is null. If it fails, nobody is woken.
template <class Store>
Status release(WaitKey key, bool always_hand_over, Store store) {
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    Waiter* first = queue.first(key);
    const bool hands_over =
        first != nullptr && (always_hand_over || first->starving ||
                             first->wait_rank > current_task().base_priority.load(Order::relaxed));
    const Status status =
        store(hands_over ? first : nullptr, hands_over && WaitQueue::next(*first) != nullptr);
    if (status == Status::ok && first != nullptr) {
        detail::pass_on_and_unlock(queue, *first, hands_over ? Status::ok : woken_to_compete);
    } else {
        queue.lock.unlock();
    }
    return status;
}

}  // namespace kernel::ownership
