// Waking any number of waiters, in batches with interrupts on in between.
//
// It still looks like one step. A pass that is left unfinished is listed in its queue, and the next
// wake-up on that key finishes it first. Nor does it depend on its waker, who may be preempted for
// good by a thread that it has just woken: the queue's deputy, a timer, carries on with it too.
#include "arch/x86/clock.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/queue.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::wait {
namespace {

constexpr int cost_of_a_wake = 800, cost_of_a_look = 50;
constexpr Duration deputy_interval = weft::milliseconds(1);

// A budget is called with each cost, and says when the batch must end. A thread's is work::spend.
struct InterruptBudget {
    bool operator()(int cost) { return (left -= cost) <= 0; }
    int left = 4 * cost_of_a_wake;
};

WakePass* unfinished_on(const WaitQueue& queue, WaitKey key) WEFT_REQUIRES(queue.lock) {
    for (WakePass& pass : queue.unfinished) {
        if (pass.key == key) return &pass;
    }
    return nullptr;
}

Waiter* next_for(const WakePass& pass, const WaitQueue& queue) WEFT_REQUIRES(queue.lock) {
    Waiter* first = queue.first(pass.key);
    if (pass.left == 0 || !is_plain(first)) return nullptr;
    // A change of rank may have carried a waiter past the bookmark.
    if (pass.arrival == 0 || pass.reorderings != queue.reorderings) return first;
    Waiter* waiter = queue.waiters.first_where([&](const Waiter& w) {
        if (w.key != pass.key) return w.key > pass.key;
        return w.wait_rank != pass.rank ? w.wait_rank < pass.rank : w.arrival >= pass.arrival;
    });
    return waiter != nullptr && waiter->key == pass.key ? waiter : nullptr;
}

bool takes_plain_waiters(const WaitQueue& queue, WaitKey key) WEFT_REQUIRES(queue.lock) {
    const Waiter* first = queue.first(key);
    return first == nullptr || is_plain(first);
}

void take(WakePass& pass, WaitQueue& queue, Waiter& waiter) WEFT_REQUIRES(queue.lock) {
    WaitQueue* target = pass.taken++ < pass.wakes ? nullptr : pass.target;
    if (target == nullptr) return (void)queue.end_wait(waiter, Status::ok);
    target->lock.assert_held();
    if (!takes_plain_waiters(*target, pass.to)) return (void)queue.end_wait(waiter, Status::ok);
    queue.waiters.remove(waiter);
    waiter.key = pass.to;
    waiter.arrival = ++target->arrivals;
    waiter.queue.store(target, Order::seq_cst);
    target->waiters.insert(waiter);
}

void deputise(Timer& timer);

void set_unfinished(WakePass& pass, WaitQueue& queue, bool is_unfinished)
    WEFT_REQUIRES(queue.lock) {
    if (std::exchange(pass.is_unfinished, is_unfinished) == is_unfinished) return;
    if (!is_unfinished) return queue.unfinished.remove(pass);
    queue.unfinished.push_back(pass);
    if (!queue.deputy) queue.deputy.emplace(queue);
    if (std::exchange(queue.deputy->is_on_duty, true)) return;
    queue.deputy->timer.cancel();  // Its last action is past the lock, but may not have returned.
    queue.deputy->timer.start(arch::now() + deputy_interval, deputise);
}

// One batch, with `queue` and any target locked.
template <class Budget>
void advance(WakePass& pass, WaitQueue& queue, Budget budget) WEFT_REQUIRES(queue.lock) {
    for (Waiter* waiter = next_for(pass, queue); waiter != nullptr;) {
        Waiter& candidate = *waiter;
        const bool is_meant =
            (candidate.terms.mask & pass.mask) != 0 && candidate.arrival <= pass.newest;
        waiter = is_meant && --pass.left == 0 ? nullptr : WaitQueue::next(candidate);
        if (is_meant) take(pass, queue, candidate);
        if (budget(is_meant ? cost_of_a_wake : cost_of_a_look) && waiter != nullptr) {
            pass.rank = waiter->wait_rank;
            pass.arrival = waiter->arrival;
            pass.reorderings = queue.reorderings;
            return set_unfinished(pass, queue, true);
        }
    }
    set_unfinished(pass, queue, false);
}

WaitQueue& second_queue(const WakePass* pass, WaitQueue& queue) {
    return pass != nullptr && pass->target != nullptr ? *pass->target : queue;
}

// One batch of the pass that `pick()` finds under the lock. Returns the rank of its next waiter.
template <class Pick, class Budget>
std::optional<Priority> resume(WaitQueue& queue, Pick pick, Budget budget) {
    for (WaitQueue* needed = &queue;;) {
        WaitQueue& locked = *needed;
        lock_both(queue.lock, locked.lock);
        WakePass* pass = pick();
        needed = &second_queue(pass, queue);
        std::optional<Priority> rank;
        if (pass != nullptr && needed == &locked) advance(*pass, queue, budget);
        if (pass != nullptr && pass->is_unfinished) rank = pass->rank;
        unlock_both(queue.lock, locked.lock);
        if (needed == &locked) return rank;
    }
}

void deputise(Timer& timer) {
    WaitQueue::Deputy& deputy = *base::owner_of(&timer, &WaitQueue::Deputy::timer);
    WaitQueue& queue = deputy.queue;
    const auto oldest = [&] {
        queue.lock.assert_held();
        return queue.unfinished.first();
    };
    resume(queue, oldest, InterruptBudget{});
    const Guard guard(queue.lock);
    deputy.is_on_duty = !queue.unfinished.empty();
    if (deputy.is_on_duty) timer.start(arch::now() + deputy_interval, deputise);
}

// The running thread takes on the priority of those who are left, since they would outrank whoever
// preempted it at its own.
template <class Pick>
[[gnu::noinline]] void finish(WaitQueue& queue, Pick pick) {
    while (const std::optional<Priority> rank = resume(queue, pick, work::spend)) {
        donation::set_floor(current_waiter(), Floor::waking, *rank);
        sched::allow_preemption();
    }
    donation::set_floor(current_waiter(), Floor::waking, Priority::lowest);
}

// Provided that `check()`, called with the queues locked, returns ok.
template <class Check>
Result<int> run(WakePass& pass, Check check) {
    WaitQueue& queue = WaitQueue::of(pass.key);
    WaitQueue& second = second_queue(&pass, queue);
    const auto earlier = [&] {
        queue.lock.assert_held();
        return unfinished_on(queue, pass.key);
    };
    for (lock_both(queue.lock, second.lock); earlier(); lock_both(queue.lock, second.lock)) {
        unlock_both(queue.lock, second.lock);
        finish(queue, earlier);
    }
    const Status status = check();
    pass.newest = queue.arrivals;
    if (status == Status::ok) advance(pass, queue, work::spend);
    const bool is_unfinished = pass.is_unfinished;
    unlock_both(queue.lock, second.lock);
    WEFT_TRY(status);
    if (is_unfinished) finish(queue, [&] { return pass.is_unfinished ? &pass : nullptr; });
    return pass.taken;
}

[[gnu::noinline]] int wake_many(WaitKey key, int count, uint32_t mask) {
    if (count <= 0) return 0;
    WakePass pass{.key = key, .left = count, .mask = mask};
    return *run(pass, [] { return Status::ok; });
}

// Mostly a queue has one key, and the first in it is the only one to wake.
[[gnu::always_inline]] inline bool is_all_to_wake(Waiter& first, const WaitQueue& queue,
                                                  WaitKey key, int count, uint32_t mask)
    WEFT_REQUIRES(queue.lock) {
    return first.key == key && !first.owner && queue.unfinished.empty() &&
           (mask == ~0U || (first.terms.mask & mask) != 0) &&
           (count == 1 || (count > 1 && WaitQueue::List::next(first) == nullptr));
}

}  // namespace

[[gnu::always_inline]] int wake(WaitKey key, int count, uint32_t mask) {
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    if (queue.waiters.empty()) {
        queue.lock.unlock();
        return 0;
    }
    Waiter& first = queue.waiters.front();
    if (!is_all_to_wake(first, queue, key, count, mask)) [[unlikely]] {
        queue.lock.unlock();
        return wake_many(key, count, mask);
    }
    queue.take_out(first, Status::ok);
    queue.lock.unlock();
    sched::wake(first);
    return 1;
}

[[gnu::always_inline]] Task* take_only(WaitKey key) {
    WaitQueue& queue = WaitQueue::of(key);
    const Guard guard(queue.lock);
    Waiter* waiter = queue.first(key);
    if (waiter != nullptr) queue.take_out(*waiter, Status::ok);
    return waiter;
}

Result<int> requeue(WaitKey from, WaitKey to, int wakes, int moves, Status (*check)(void*),
                    void* context) {
    const int64_t wanted = int64_t{wakes} + (from != to ? moves : 0);
    WakePass pass{.key = from,
                  .left = static_cast<int>(std::min<int64_t>(wanted, everyone)),
                  .wakes = wakes,
                  .to = to,
                  .target = &WaitQueue::of(to)};
    return run(pass, [&] {
        if (check != nullptr) WEFT_TRY(check(context));
        pass.target->lock.assert_held();
        return takes_plain_waiters(*pass.target, to) ? Status::ok : Status::invalid;
    });
}

}  // namespace kernel::wait
