// Ending a wait from outside: by its deadline, a signal, a kill or a stop.
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/queue.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel {
namespace {

// Ends the wait of `thread`, if it is in one that `applies` to.
void cut_short(Thread& thread, Status outcome, bool (*applies)(const Thread&)) {
    WaitQueue* queue = WaitQueue::lock_for(thread);
    if (queue == nullptr) return;
    Ref<Thread> owner = applies(thread) ? queue->end_wait(thread.waiter, outcome) : Ref<Thread>();
    wait::detail::unlock_queue(*queue);
    donation::propagate(std::move(owner));
}

}  // namespace

void Waiter::time_out(Timer& timer) {
    // The thread cancels the timer before it waits again, so this is still the same wait.
    cut_short(thread_of(*base::owner_of(&timer, &Waiter::timeout)), Status::timed_out,
              [](const Thread&) { return true; });
}

namespace wait {

void interrupt(Thread& thread, Interruption why) {
    thread.raise(why);
    cut_short(thread, Status::interrupted,
              [](const Thread& waiting) { return is_interrupted(waiting, waiting.waiter.terms); });
    sched::poke(thread);
}

bool is_deaf(Thread& thread) {
    WaitQueue* queue = WaitQueue::lock_for(thread);
    if (queue == nullptr) return false;
    const WaitTerms& terms = thread.waiter.terms;
    const bool deaf = !terms.signals_interrupt && terms.kind == WaitTerms::Kind::ordinary;
    detail::unlock_queue(*queue);
    return deaf;
}

// As a signal would, it takes the thread out of its queue, where it would use up others' wake-ups.
void stop(Thread& thread) {
    thread.raise(Interruption::stop);
    interrupt(thread, Interruption::signal);
}

void resume(Thread& thread) {
    thread.raise(Interruption::signal);
    thread.clear(Interruption::stop);
    wake({&thread.interruptions}, 1);
}

Status while_stopped() {
    Thread& self = current_thread();
    if (self.has(Interruption::kill)) return Status::interrupted;
    if (!self.has(Interruption::stop)) return Status::ok;
    return until({&self.interruptions},
                 {.what = "SIGCONT", .signals_interrupt = false, .kind = WaitTerms::Kind::stop},
                 [&] { return !self.has(Interruption::stop); });
}

}  // namespace wait
}  // namespace kernel
