// Ending a wait from outside: by its deadline, a signal, a kill or a stop.
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/queue.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::wait {
namespace {

// Ends the wait of `thread`, if it is in one that `applies` to.
void cut_short(Waiter& thread, Status outcome, bool (*applies)(const Waiter&)) {
    WaitQueue* queue;
    if (!WaitQueue::lock_for(thread, queue)) return;
    Ref<Waiter> owner = applies(thread) ? queue->end_wait(thread, outcome) : Ref<Waiter>();
    queue->lock.unlock();
    donation::propagate(std::move(owner));
}

}  // namespace

void detail::time_out(Timer& timer) {
    // The thread cancels the timer before it waits again, so this is still the same wait.
    cut_short(*base::owner_of(&timer, &Waiter::timeout), Status::timed_out,
              [](const Waiter&) { return true; });
}

void interrupt(Waiter& thread, Interruption why) {
    thread.raise(why);
    cut_short(thread, Status::interrupted,
              [](const Waiter& waiting) { return is_interrupted(waiting, waiting.terms); });
    sched::poke(thread);
}

bool is_deaf(Waiter& thread) {
    WaitQueue* queue;
    if (!WaitQueue::lock_for(thread, queue)) return false;
    const WaitTerms& terms = thread.terms;
    const bool deaf = !terms.signals_interrupt && terms.kind == WaitTerms::Kind::ordinary;
    queue->lock.unlock();
    return deaf;
}

// As a signal would, it takes the thread out of its queue, where it would use up others' wake-ups.
void stop(Waiter& thread) {
    thread.raise(Interruption::stop);
    interrupt(thread, Interruption::signal);
}

void resume(Waiter& thread) {
    thread.raise(Interruption::signal);
    thread.clear(Interruption::stop);
    wake({&thread.interruptions}, 1);
}

Status while_stopped() {
    Waiter& self = current_waiter();
    if (self.has(Interruption::kill)) return Status::interrupted;
    if (!self.has(Interruption::stop)) return Status::ok;
    return until({&self.interruptions},
                 {.what = "SIGCONT", .signals_interrupt = false, .kind = WaitTerms::Kind::stop},
                 [&] { return !self.has(Interruption::stop); });
}

}  // namespace kernel::wait
