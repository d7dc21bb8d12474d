#include "kernel/process/states.hpp"

#include <csignal>

#include "kernel/process/family.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::states {
namespace {

constexpr int swept_at_once = 4, swept_in_passing = 2;
constexpr int cost_of_a_thread = 1500;

void kill(Thread& thread, Priority haste) {
    const bool is_news = !thread.has(Interruption::kill);
    thread.raise(Interruption::kill);
    donation::set_floor(thread, Floor::dying, haste);
    if (!is_news) return;
    sched::unpin(thread);
    wait::interrupt(thread, Interruption::kill);
}

void bring_in_line(Process& process, Thread& thread) WEFT_REQUIRES(process.lock) {
    if (process.is_ending() || (process.execing != nullptr && process.execing != &thread)) {
        kill(thread, process.haste);
    } else if (process.is_stopped() != thread.has(Interruption::stop)) {
        process.is_stopped() ? wait::stop(thread) : wait::resume(thread);
    }
}

// Returns whether any are left.
bool sweep(Process& process, int count) WEFT_REQUIRES(process.lock) {
    Membership* member = process.unswept.load(Order::relaxed);
    if (member == nullptr) return false;
    for (; member != nullptr && count > 0; member = process.threads.next(*member), --count) {
        bring_in_line(process, thread_of(*member));
        work::spend(cost_of_a_thread);
    }
    process.unswept.store(member, Order::seq_cst);  // Pairs with heed().
    return member != nullptr;
}

void begin_sweep(Process& process) WEFT_REQUIRES(process.lock) {
    process.unswept.store(process.threads.first(), Order::seq_cst);
    if (sweep(process, swept_at_once)) sched::poke_all(&process.account, false);
}

void change(Process& process, ProcessState state) WEFT_REQUIRES(process.lock) {
    process.state.store(state, Order::relaxed);
    ++process.changes;
    begin_sweep(process);
}

}  // namespace

Priority haste() {
    // A policy that sets priorities would soon replace any of its own range.
    const Priority own = sched::reach_of(current_task().priority.load(Order::relaxed));
    return std::min(Priority(static_cast<int>(own) + 1), sched::topmost_priority);
}

void end(Process& process, ExitStatus status, Priority haste) {
    if (process.is_ending()) return;
    process.status = status;
    process.haste = process.is_first ? sched::topmost_priority : haste;  // The run is over.
    change(process, ProcessState::ending);
}

void hasten(Process& process, Priority haste) {
    if (!process.is_ending() || haste <= process.haste) return;
    process.haste = haste;
    if (process.last_thread != nullptr) kill(*process.last_thread, haste);
    begin_sweep(process);
}

void stop(Process& process, int signal) {
    if (process.state.load(Order::relaxed) != ProcessState::running) return;
    process.stop_signal = signal;
    change(process, ProcessState::stopping);
}

void resume(Process& process) {
    if (!process.is_stopped()) return;
    process.unreported = SIGCONT;
    change(process, ProcessState::running);
}

void end_other_threads(Process& process) {
    process.execing = &current_thread();
    process.haste = haste();
    begin_sweep(process);
}

void settle(Process& process) {
    donation::Errand errand;
    process.lock.lock();
    for (; sweep(process, 1); sched::pace(0, process.lock)) errand.keep_ahead();
    errand.keep_ahead();
    if (process.state.load(Order::relaxed) == ProcessState::stopping) {
        const uint64_t seen = process.changes;
        process.lock.unlock();
        sched::poke_all(&process.account, true);
        process.lock.lock();
        // A later stop is its own sender's to complete.
        if (process.changes == seen &&
            process.state.load(Order::relaxed) == ProcessState::stopping) {
            process.state.store(ProcessState::stopped, Order::relaxed);
            process.unreported = process.stop_signal;
        }
    }
    const bool has_news = process.unreported != 0;
    process.lock.unlock();
    if (has_news) family::announce_change(process);
    work::spend(has_news ? 2500 : 500);
}

[[gnu::always_inline]] void add_thread(Process& process, Thread& thread) {
    process.threads.push_back(thread.member);
    process.living.store(process.living.load(Order::relaxed) + 1, Order::relaxed);
    if (process.state.load(Order::relaxed) != ProcessState::running || process.execing != nullptr) {
        bring_in_line(process, thread);
    }
}

[[gnu::always_inline]] void remove_thread(Process& process, Thread& thread) {
    Membership* unswept = process.unswept.load(Order::relaxed);
    if (unswept == &thread.member) {
        process.unswept.store(process.threads.next(thread.member), Order::relaxed);
    }
    process.threads.remove(thread.member);
    if (process.threads.empty()) process.last_thread = &thread;
    // Release pairs with the wait in exec.
    process.living.store(process.living.load(Order::relaxed) - 1, Order::release);
    if (unswept != nullptr) sweep(process, swept_in_passing);
}

void detail::heed_sweep(Thread& self) {
    Process& process = *self.process;
    const Guard guard(process.lock);
    bring_in_line(process, self);
    sweep(process, swept_in_passing);
}

}  // namespace kernel::states
