#include "kernel/wait/wait.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/memory/app_memory.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::wait {
namespace {

constinit Atomic<int> input_waiters;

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
    Thread& self = current_thread();
    Waiter& waiter = self.waiter;
    const bool timed = waiter.terms.deadline != never;
    if (timed) waiter.timeout.start(waiter.terms.deadline);
    if (waiter.terms.for_input) input_waiters.fetch_add(1, Order::seq_cst);
    sched::block();
    if (waiter.terms.for_input) input_waiters.fetch_sub(1, Order::seq_cst);
    if (timed) waiter.timeout.cancel();
    sched::pace(1000);  // Threads that wake only to wait again would never let an interrupt in.
    const Status outcome = waiter.outcome;
    // A thread that is stopped or killed must not take what it was woken for.
    if (self.interruptions.load(Order::seq_cst) != 0 &&
        waiter.terms.kind == WaitTerms::Kind::ordinary) [[unlikely]] {
        WEFT_TRY(while_stopped());
    }
    return outcome;
}

}  // namespace detail

Status while_word_is(WaitKey key, WaitTerms terms, uintptr_t word, uint32_t expected) {
    if (word % sizeof expected != 0) return Status::invalid;
    terms.expected = expected;
    const Status status = once(key, terms, [&] {
        const Result<uint32_t> value = app_memory::load_word(word);
        return value && *value != expected ? Status::try_again : value.status();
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

Status may_go_on(const WaitTerms& terms) {
    if (terms.deadline != never && terms.deadline <= arch::now()) return Status::timed_out;
    return is_interrupted(current_thread(), terms) ? Status::interrupted : Status::ok;
}

Status sleep(const WaitTerms& terms) {
    return once({&current_thread().waiter}, terms, [] { return Status::ok; });
}

bool any_for_input() {
    return input_waiters.load(Order::seq_cst) != 0;
}

}  // namespace kernel::wait
