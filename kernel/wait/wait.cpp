#include "kernel/wait/wait.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/hooks.hpp"

namespace kernel::wait {
namespace {

[[gnu::always_inline]] inline Status outcome_of_wait() {
    sched::pace(1000);  // Threads that wake only to wait again would never let an interrupt in.
    const Waiter& self = current_waiter();
    const Status outcome = self.outcome;
    // A thread that is stopped or killed must not take what it was woken for.
    if (self.interruptions.load(Order::seq_cst) != 0 &&
        self.terms.kind == WaitTerms::Kind::ordinary) [[unlikely]] {
        WEFT_TRY(while_stopped());
    }
    return outcome;
}

}  // namespace

namespace detail {

[[gnu::always_inline]] Status block_and_unlock(WaitQueue& queue, WaitKey key,
                                               const WaitTerms& terms) {
    const Waiter* first = queue.first(key);
    const Status status =
        first == nullptr || is_plain(first) ? queue.enter(key, terms) : Status::invalid;
    queue.lock.unlock();
    if (status != Status::ok) return status;
    if (terms.for_plain_mutex) hooks::on_mutex_wait();
    if (terms.deadline != never || terms.for_input) return complete();
    sched::block();
    return outcome_of_wait();
}

[[gnu::noinline]] Status complete() {
    Waiter& self = current_waiter();
    const bool timed = self.terms.deadline != never;
    if (timed) self.timeout.start(self.terms.deadline, time_out);
    self.terms.for_input ? sched::block_for_input() : sched::block();
    if (timed) self.timeout.cancel();
    return outcome_of_wait();
}

}  // namespace detail

Status may_go_on(const WaitTerms& terms) {
    if (terms.deadline != never && terms.deadline <= arch::now()) return Status::timed_out;
    return is_interrupted(current_waiter(), terms) ? Status::interrupted : Status::ok;
}

Status sleep(const WaitTerms& terms) {
    return once({&current_waiter().timeout}, terms, [] { return Status::ok; });
}

}  // namespace kernel::wait
