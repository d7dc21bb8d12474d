#include "kernel/wait/wait.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/memory/app_memory.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel {

void Waiter::time_out(Timer& timer) {
    // The thread cancels the timer before it waits again, so this is still the same wait.
    wait::detail::cut_short(thread_of(*base::owner_of(&timer, &Waiter::timeout)), Status::timed_out,
                            [](const Thread&) { return true; });
}

namespace wait {
namespace {

constinit Atomic<int> input_waiters;

// Waiters for a donating mutex are woken by its release alone.
bool is_plain(const Waiter* first) {
    return first != nullptr && !first->owner;
}

int wake_locked(WaitQueue& queue, WaitKey key, int count, uint32_t mask) {
    int woken = 0;
    Waiter* waiter = queue.first(key);
    if (!is_plain(waiter)) return 0;
    while (waiter != nullptr && woken < count) {
        Waiter& candidate = *waiter;
        const bool is_meant = (candidate.terms.mask & mask) != 0;
        woken += is_meant ? 1 : 0;
        if (woken < count) waiter = WaitQueue::next(candidate);
        if (is_meant) queue.end_wait(candidate, Status::ok);
    }
    return woken;
}

}  // namespace

namespace detail {

WaitQueue& lock_queue(WaitKey key) WEFT_UNCHECKED_LOCKING {
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    return queue;
}

void unlock_queue(WaitQueue& queue) WEFT_UNCHECKED_LOCKING {
    queue.lock.unlock();
}

[[gnu::always_inline]] Status block_and_unlock(WaitQueue& queue, WaitKey key,
                                               const WaitTerms& terms) {
    const Waiter* first = queue.first(key);
    const Status status =
        first == nullptr || is_plain(first) ? queue.enter(key, terms) : Status::invalid;
    unlock_queue(queue);
    return status == Status::ok ? complete() : status;
}

Status complete() {
    Waiter& waiter = current_thread().waiter;
    const bool timed = waiter.terms.deadline != never;
    if (timed) waiter.timeout.start(waiter.terms.deadline);
    if (waiter.terms.for_input) input_waiters.fetch_add(1, Order::seq_cst);
    sched::block();
    if (waiter.terms.for_input) input_waiters.fetch_sub(1, Order::seq_cst);
    if (timed) waiter.timeout.cancel();
    return waiter.outcome;
}

void cut_short(Thread& thread, Status outcome, bool (*applies)(const Thread&)) {
    WaitQueue* queue = WaitQueue::lock_for(thread);
    if (queue == nullptr) return;
    Ref<Thread> owner = applies(thread) ? queue->end_wait(thread.waiter, outcome) : Ref<Thread>();
    unlock_queue(*queue);
    donation::propagate(std::move(owner));
}

}  // namespace detail

Status while_word_is(WaitKey key, WaitTerms terms, uint32_t expected) {
    if (terms.address % sizeof expected != 0) return Status::invalid;
    terms.expected = expected;
    const Status status = once(key, terms, [&] {
        const Result<uint32_t> word = app_memory::load_word(terms.address);
        return word && *word != expected ? Status::try_again : word.status();
    });
    if (status == Status::try_again && arch::cpu_count() > 1) back_off();
    return status;
}

void back_off() {
    constexpr Duration shortest = weft::nanoseconds(500), longest = weft::microseconds(8);
    Waiter& waiter = current_thread().waiter;
    const Instant start = arch::now();
    const bool is_repeated = start - waiter.last_near_miss < longest * 2;
    waiter.backoff = is_repeated ? std::clamp(waiter.backoff * 2, shortest, longest) : Duration{};
    for (waiter.last_near_miss = start; waiter.last_near_miss < start + waiter.backoff;
         spin_once()) {
        waiter.last_near_miss = arch::now();
    }
}

Status sleep(const WaitTerms& terms) {
    return once({&current_thread().waiter}, terms, [] { return Status::ok; });
}

int wake(WaitKey key, int count, uint32_t mask) {
    WaitQueue& queue = WaitQueue::of(key);
    const Guard guard(queue.lock);
    return wake_locked(queue, key, count, mask);
}

Result<int> requeue(WaitKey from, WaitKey to, int wakes, int moves, Status (*check)(void*),
                    void* context) {
    WaitQueue& source = WaitQueue::of(from);
    WaitQueue& target = WaitQueue::of(to);
    lock_both(source.lock, target.lock);
    Status status = check(context);
    if (const Waiter* first = target.first(to); first != nullptr && !is_plain(first)) {
        status = Status::invalid;
    }
    int count = status == Status::ok ? wake_locked(source, from, wakes, ~0U) : 0;
    for (; status == Status::ok && from != to && moves > 0 && is_plain(source.first(from));
         --moves) {
        Waiter& waiter = *source.first(from);
        source.waiters.remove(waiter);
        waiter.key = to;
        waiter.arrival = ++target.arrivals;
        waiter.queue.store(&target, Order::seq_cst);
        target.waiters.insert(waiter);
        ++count;
    }
    unlock_both(source.lock, target.lock);
    WEFT_TRY(status);
    return count;
}

void interrupt(Thread& thread, Interruption why) {
    thread.interruptions.fetch_or(static_cast<uint8_t>(why), Order::seq_cst);
    if (why == Interruption::kill) donation::propagate(Ref(&thread));
    detail::cut_short(thread, Status::interrupted, [](const Thread& waiting) {
        return waiting.has(Interruption::kill) ||
               (waiting.waiter.terms.signals_interrupt && waiting.has(Interruption::signal));
    });
    sched::poke(thread);
}

bool any_for_input() {
    return input_waiters.load(Order::seq_cst) != 0;
}

}  // namespace wait
}  // namespace kernel
