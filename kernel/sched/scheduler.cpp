// The switch, and the ways to it.
#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/hooks.hpp"
#include "kernel/diagnostics/trace.hpp"
#include "kernel/memory/address_space.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/run_queue.hpp"
#include "kernel/sched/watchdog.hpp"

namespace kernel::sched {

WEFT_PER_CPU constinit arch::PerCpu<RunQueue> run_queues;
WEFT_PER_CPU constinit arch::PerCpu<int> detail::work;

namespace {

using Place = RunQueue::Place;

Duration fresh_slice() {
    return explore::enabled() ? explore::draw_slice() : time_slice;
}

// The second half of every switch, run by the thread that arrives.
[[gnu::always_inline]] inline void finish_switch() WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = run_queues.local();
    Thread& previous = *queue.previous;
    const ThreadState state = previous.sched.state.load(Order::relaxed);
    const bool affinity_sent_it_away =
        state == ThreadState::ready && !previous.sched.queued && &previous != queue.idle;
    if (affinity_sent_it_away) [[unlikely]] {
        return admit(previous, queue);
    }
    finish_change(queue);
    if (state == ThreadState::dying) {
        RunQueue& counted_at = run_queues.of(previous.sched.exiting_from);
        release(previous);
        counted_at.exiting.fetch_sub(1, Order::release);  // Pairs with has_exits_under_way().
    }
}

void change_account(RunQueue& queue, const Thread& from, const Thread& to, Instant now) {
    if (CpuAccount* account = from.sched.account) {
        account->ns.fetch_add((now - queue.charged_at).ns, Order::relaxed);
    }
    queue.charged_at = now;
    queue.account.store(to.sched.account, Order::release);  // Pairs with cpu_time().
}

// The running thread has been put where it belongs. Returns, unlocked, when it runs again.
[[gnu::always_inline]] inline void switch_to(Thread& to, RunQueue& queue,
                                             bool slice_is_spent = false) {
    if constexpr (base::checked_build) lock_order::expect_held(1);
    Thread& from = *queue.running;
    if (&from != queue.idle) check_kernel_stack(from);

    const Instant now = arch::now();
    from.sched.cpu_time += now - queue.switched_at;
    from.sched.slice_left = slice_is_spent ? fresh_slice() : queue.slice_end - now;
    queue.switched_at = now;
    if (to.sched.account != from.sched.account) change_account(queue, from, to, now);
    queue.slice_end = now + to.sched.slice_left;
    queue.slice_over = queue.is_out_of_turn = false;
    if (&to != queue.idle && !feedback::enabled()) timers::interrupt_by(queue.slice_end);

    ++queue.switches;
    queue.previous = &from;
    queue.running = &to;
    to.sched.state.store(ThreadState::running, Order::relaxed);
    WEFT_CPU_WORD(thread) = &to;
    WEFT_CPU_WORD(thread_id) = static_cast<int32_t>(to.id);
    trace::record(trace::Event::run, to);
    if (to.space != from.space) activate(to.space);
    arch::switch_context(from.context, to.context);
    finish_switch();
}

// For a thread that could go on: lets a better one run, or with `rotate` an equal one.
void reschedule(RunQueue& queue, bool rotate) WEFT_UNCHECKED_LOCKING {
    Schedulable& self = queue.running->sched;
    if (rotate && explore::enabled()) self.lot = explore::last_lot();
    if (rotate) self.turn = ++queue.back_turn;
    const bool gives_way = std::exchange(queue.is_out_of_turn, false) || rotate;
    const Schedulable* best = queue.best();
    const bool is_idle = queue.running == queue.idle;
    const bool may_stay = is_idle || self.affinity.contains(queue.cpu);
    if (may_stay && (best == nullptr ||
                     !(queue.displaces_running(*best) || (gives_way && best->rank == self.rank)))) {
        return finish_change(queue);
    }
    self.state.store(ThreadState::ready, Order::relaxed);
    Thread& next = queue.take_best();
    if (may_stay && !is_idle) queue.add(self, Place::by_age);
    switch_to(next, queue, rotate);
}

// New threads go round the CPUs. But a creator that waits for each before it makes the next would
// only wake one halted CPU after another, so its turn stays put.
CpuIndex next_placement() {
    Thread& creator = *run_queues.local().running;
    Schedulable& own = creator.sched;
    const bool has_waited =
        std::exchange(own.waits_at_placement, creator.waiter.count) != creator.waiter.count;
    if (!has_waited || load(own.last_placement) != 0) {
        own.last_placement = (own.last_placement + 1) % arch::cpu_count();
    }
    return own.last_placement;
}

[[gnu::noinline]] void attend(RunQueue& queue) WEFT_UNCHECKED_LOCKING {
    // All who are due wake before any runs, so that the highest goes first.
    while (timers::are_behind()) {
        arch::admit_interrupts();
        timers::run_due(arch::now());
    }
    queue.lock.lock();
    queue.attention.store(false, Order::seq_cst);
    queue.attended.store(queue.attended.load(Order::relaxed) + 1, Order::release);
    const bool slice_over = std::exchange(queue.slice_over, false);
    const bool shares = queue.sharing_due || slice_over;
    // Sharing is among the highest here. If a sleeper has just woken, those below it are still owed
    // theirs, and would never get it if it always woke as a slice ends.
    queue.sharing_due = shares && level_of(queue) > queue.running->sched.rank;
    const bool pulls = std::exchange(queue.level_fell, false);
    if (pulls || shares) {
        const watchdog::Rebalancing rebalancing;
        queue.lock.unlock();
        if (pulls) pull(queue);
        if (slice_over) watchdog::on_slice_end(queue);
        if (shares && arch::cpu_count() > 1) {
            queue.shared_at = arch::now();
            share_time(queue);
        }
        queue.lock.lock();
    }
    reschedule(queue, slice_over);
}

bool runs_in_slices(const RunQueue& queue) {
    const Schedulable& self = queue.running->sched;
    return queue.running != queue.idle && self.sliced.load(Order::relaxed) && !self.is_on_errand;
}

}  // namespace

void RunQueue::notify() {
    // The idle loop stops polling and then reads `attention`; see idle.cpp.
    if (cpu != arch::this_cpu() && !polling.load(Order::seq_cst)) {
        arch::send_ipi(cpu, arch::Ipi::reschedule);
    }
}

RunQueue& lock_queue_of(Thread& thread) WEFT_UNCHECKED_LOCKING {
    for (;;) {
        const CpuIndex cpu = thread.sched.cpu.load(Order::relaxed);
        RunQueue& queue = run_queues.of(cpu);
        queue.lock.lock();
        if (thread.sched.cpu.load(Order::acquire) == cpu) return queue;
        queue.lock.unlock();
    }
}

[[gnu::always_inline]] void finish_change(RunQueue& queue) WEFT_UNCHECKED_LOCKING {
    const watchdog::Rebalancing rebalancing;
    const bool must_notify = queue.publish();
    queue.lock.unlock();
    if (must_notify) queue.notify();
    if (queue.waiting.load(Order::relaxed) != idle_rank) push(queue);
}

void start(Thread& thread) WEFT_UNCHECKED_LOCKING {
    retain(thread);
    const CpuIndex turn = next_placement();
    if (explore::enabled()) thread.sched.lot = explore::lot_for_new_thread(thread);
    trace::record(trace::Event::start, thread);

    RunQueue& queue = lock_queue_of(thread);
    thread.sched.slice_left = fresh_slice();
    thread.sched.last_placement = turn;
    admit(thread, queue, turn);
}

void wake(Thread& thread) WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = lock_queue_of(thread);
    if (queue.running == &thread) {
        thread.sched.state.store(ThreadState::running, Order::relaxed);
        return queue.lock.unlock();
    }
    if (feedback::enabled()) feedback::judge(thread);
    if (explore::enabled()) explore::on_wake(thread);
    thread.sched.slice_left = fresh_slice();
    admit(thread, queue);
}

void block() WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = run_queues.local();
    queue.lock.lock();
    if (queue.running->sched.state.load(Order::relaxed) == ThreadState::blocked) {
        return switch_to(queue.take_best(), queue);
    }
    queue.lock.unlock();
}

void yield() WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = run_queues.local();
    if (queue.load.load(Order::relaxed) == 1) return;
    queue.lock.lock();
    reschedule(queue, true);
}

void preempt_if_due() {
    // After attend() the thread may be on another CPU.
    while (run_queues.local().attention.load(Order::relaxed)) attend(run_queues.local());
}

void allow_preemption() {
    forget_work();
    if (WEFT_CPU_WORD(thread) == nullptr) return;  // The kernel is still starting.
    if constexpr (base::checked_build) lock_order::expect_held(0);
    WEFT_ASSERT(current_thread().sched.state.load(Order::relaxed) == ThreadState::running);
    arch::admit_interrupts();
    preempt_if_due();
}

void end_slice() {
    RunQueue& queue = run_queues.local();
    if (!runs_in_slices(queue)) return;
    queue.slice_over = true;
    queue.attention.store(true, Order::relaxed);
}

void on_timer(Instant now) {
    RunQueue& queue = run_queues.local();
    watchdog::on_timer(queue);
    if (timers::are_behind()) queue.attention.store(true, Order::relaxed);
    if (arch::cpu_count() > 1) {
        const Guard guard(queue.lock);
        queue.back_turn = std::max(queue.back_turn, now.ns);
    }
    if (feedback::enabled()) return feedback::on_timer(now);
    if (queue.running == queue.idle) return;
    if (now >= queue.slice_end) {
        queue.slice_end = now + fresh_slice();
        end_slice();
    } else if (arch::cpu_count() > 1 && runs_in_slices(queue) &&
               now - queue.shared_at >= time_slice * 3 / 4) {
        // Threads that yield or block never reach the end of a slice.
        queue.sharing_due = true;
        queue.attention.store(true, Order::relaxed);
    }
    timers::interrupt_by(queue.slice_end);
}

void begin_exit() {
    current_thread().sched.exiting_from = arch::this_cpu();
    run_queues.local().exiting.fetch_add(1, Order::relaxed);
}

void exit() WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = run_queues.local();
    queue.lock.lock();
    queue.running->sched.state.store(ThreadState::dying, Order::relaxed);
    switch_to(queue.take_best(), queue);
    __builtin_unreachable();
}

bool has_exits_under_way(CpuIndex cpu) {
    return run_queues.of(cpu).exiting.load(Order::acquire) != 0;
}

}  // namespace kernel::sched

void arch::hooks::on_thread_start() {
    kernel::sched::finish_switch();
}
