#include "kernel/wait/wait.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/hooks.hpp"

namespace kernel::wait {
namespace detail {
namespace {

[[gnu::noinline]] void block_with_more_ends(Waiter& self) {
    const bool timed = self.terms.deadline != never;
    if (timed) self.timeout.start(self.terms.deadline, time_out);
    self.terms.for_input ? sched::block_for_input() : sched::block(self);
    if (timed) self.timeout.cancel();
}

}  // namespace

[[gnu::always_inline]] Status enter_and_unlock(Waiter& self, WaitQueue& queue, WaitKey key,
                                               const WaitTerms& terms) {
    const Waiter* first = queue.first(key);
    const Status status =
        first == nullptr || is_plain(first) ? queue.enter(self, key, terms) : Status::invalid;
    queue.lock.unlock();
    if (status == Status::ok && terms.for_plain_mutex) hooks::on_mutex_wait();
    return status;
}

[[gnu::always_inline]] Status block(Waiter& self, const WaitTerms& terms) {
    terms.deadline != never || terms.for_input ? block_with_more_ends(self) : sched::block(self);
    return self.outcome;
}

[[gnu::always_inline]] Status go_on_after(Status outcome) {
    sched::pace(1000);  // Threads that wake only to wait again would never let an interrupt in.
    // A thread that is stopped or killed must not take what it was woken for.
    const Waiter& self = current_waiter();
    if (self.interruptions.load(Order::seq_cst) != 0 &&
        self.terms.kind == WaitTerms::Kind::ordinary) [[unlikely]] {
        WEFT_TRY(while_stopped());
    }
    return outcome;
}

[[gnu::noinline]] Status complete() {
    Waiter& self = current_waiter();
    return go_on_after(block(self, self.terms));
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
