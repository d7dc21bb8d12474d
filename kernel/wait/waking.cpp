// Waking any number of waiters without keeping interrupts off for all of them.
#include "kernel/sched/preemption.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/queue.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::wait {
namespace {

constexpr int cost_of_a_wake = 600, cost_of_a_look = 50;

// One pass over the waiters on a key, in their order, which can be left and taken up again.
class Pass {
public:
    // It is for those who had arrived by the first advance(), or by `newest`.
    Pass(WaitKey key, int count, uint32_t mask, uint64_t newest = 0)
        : key_(key), left_(count), mask_(mask), newest_(newest) {}
    ~Pass() {
        if (has_paused_) donation::set_floor(current_thread(), Floor::waking, Priority::lowest);
    }

    // Under the queue's lock: calls `take(waiter)`, which removes it, for as many as there is time
    // for. False if a pause is due first.
    template <class Take>
    [[gnu::always_inline]] bool advance(WaitQueue& queue, Take take) {
        if (newest_ == 0) newest_ = queue.arrivals;
        Waiter* waiter = queue.first(key_);
        if (left_ == 0 || !is_plain(waiter)) return true;
        // A change of rank may have carried a waiter past the bookmark.
        if (has_paused_ && reorderings_ == queue.reorderings) waiter = at_bookmark(queue);
        while (waiter != nullptr) {
            Waiter& candidate = *waiter;
            const bool is_meant =
                (candidate.terms.mask & mask_) != 0 && candidate.arrival <= newest_;
            waiter = is_meant && --left_ == 0 ? nullptr : WaitQueue::next(candidate);
            if (is_meant) take(candidate);
            if (waiter != nullptr && sched::spend(is_meant ? cost_of_a_wake : cost_of_a_look)) {
                rank_ = waiter->rank;
                arrival_ = waiter->arrival;
                reorderings_ = queue.reorderings;
                return false;
            }
        }
        return true;
    }

    // With no lock held. Those who are left would outrank a thread that preempted this one at its
    // own priority, so it takes on theirs.
    void pause() {
        has_paused_ = true;
        donation::set_floor(current_thread(), Floor::waking, rank_);
        sched::allow_preemption();
    }

private:
    Waiter* at_bookmark(const WaitQueue& queue) const {
        Waiter* waiter = queue.waiters.first_where([&](const Waiter& w) {
            if (w.key != key_) return w.key > key_;
            return w.rank != rank_ ? w.rank < rank_ : w.arrival >= arrival_;
        });
        return waiter != nullptr && waiter->key == key_ ? waiter : nullptr;
    }

    const WaitKey key_;
    int left_;
    const uint32_t mask_;
    uint64_t newest_;
    bool has_paused_ = false;
    // The bookmark.
    Priority rank_{};
    uint64_t arrival_ = 0, reorderings_ = 0;
};

[[gnu::always_inline]] inline int wake_up_to(WaitKey key, int count, uint32_t mask,
                                             uint64_t newest) {
    WaitQueue& queue = WaitQueue::of(key);
    int woken = 0;
    for (Pass pass(key, count, mask, newest);; pass.pause()) {
        const Guard guard(queue.lock);
        const bool is_over = pass.advance(queue, [&](Waiter& waiter) {
            queue.end_wait(waiter, Status::ok);
            ++woken;
        });
        if (is_over) return woken;
    }
}

}  // namespace

int wake(WaitKey key, int count, uint32_t mask) {
    return count > 0 ? wake_up_to(key, count, mask, 0) : 0;
}

void detail::relay(WaitKey key, uint64_t newest) {
    wake_up_to(key, everyone, ~0U, newest);
}

void wake_all(WaitKey key) {
    // The first are the highest, so all of them are held up only if their affinities are unlucky.
    constexpr int most_at_once = 4;
    WaitQueue& queue = WaitQueue::of(key);
    const Guard guard(queue.lock);
    Waiter* first[most_at_once];
    int count = 0;
    Waiter* rest = queue.first(key);
    for (; rest != nullptr && count < most_at_once; rest = WaitQueue::next(*rest)) {
        first[count++] = rest;
    }
    for (Waiter* waiter : std::span(first, count)) {
        if (rest != nullptr) waiter->relay = queue.arrivals;
        queue.end_wait(*waiter, Status::ok);
        sched::spend(cost_of_a_wake);
    }
}

Result<int> requeue(WaitKey from, WaitKey to, int wakes, int moves, Status (*check)(void*),
                    void* context) {
    WaitQueue& source = WaitQueue::of(from);
    WaitQueue& target = WaitQueue::of(to);
    const int64_t wanted = int64_t{wakes} + (from != to ? moves : 0);
    int count = 0;
    const auto wake_or_move = [&](Waiter& waiter) {
        if (count++ < wakes) return (void)source.end_wait(waiter, Status::ok);
        source.waiters.remove(waiter);
        waiter.key = to;
        waiter.arrival = ++target.arrivals;
        waiter.queue.store(&target, Order::seq_cst);
        target.waiters.insert(waiter);
    };
    for (Pass pass(from, static_cast<int>(std::min<int64_t>(wanted, everyone)), ~0U);;
         pass.pause()) {
        lock_both(source.lock, target.lock);
        Status status = check != nullptr ? std::exchange(check, nullptr)(context) : Status::ok;
        if (const Waiter* first = target.first(to); first != nullptr && !is_plain(first)) {
            status = Status::invalid;
        }
        const bool is_over = status != Status::ok || pass.advance(source, wake_or_move);
        unlock_both(source.lock, target.lock);
        WEFT_TRY(status);
        if (is_over) return count;
    }
}

}  // namespace kernel::wait
