// The switch, and the ways to it.
#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/hooks.hpp"
#include "kernel/memory/tlb.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/load_average.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/run_queue.hpp"
#include "kernel/sched/task_memory.hpp"
#include "kernel/sched/trace.hpp"
#include "kernel/sched/watchdog.hpp"
#include "kernel/time/timer.hpp"

namespace kernel::sched {

WEFT_PER_CPU constinit arch::PerCpu<RunQueue> run_queues;

namespace {

bool is_timed(const Task& task) {
    return task.slice.ns != 0;
}

// For a task that has left this CPU, for its affinity or for a better place. It must not count
// against the core that it comes from.
[[gnu::noinline]] void place_afresh(Task& task, RunQueue& queue) WEFT_RELEASES(queue.lock) {
    (void)queue.publish();  // A CPU need not notify itself.
    admit(task, &queue, Occasion::woken, queue.cpu);
}

bool runs_in_slices(const RunQueue& queue) {
    const Task& self = *queue.running;
    return queue.running != queue.idle && self.sliced.load(Order::relaxed) && !self.is_on_errand;
}

// The second half of every switch, run by the task that arrives.
[[gnu::always_inline]] inline void finish_switch(RunQueue& queue) WEFT_RELEASES(queue.lock) {
    Task& previous = *queue.previous;
    const ThreadState state = previous.state.load(Order::relaxed);
    const bool is_leaving =
        state == ThreadState::ready && !previous.queued && &previous != queue.idle;
    if (is_leaving) [[unlikely]] {
        return place_afresh(previous, queue);
    }
    finish_change(queue);
    if (state == ThreadState::dying) {
        RunQueue& counted_at = run_queues.of(previous.exiting_from);
        release(previous);
        counted_at.exiting.fetch_sub(1, Order::release);  // Pairs with has_exits_under_way().
    }
}

// The lock of `queue` goes to its new running task, which releases it. When `from` runs again,
// maybe on another CPU, it is handed that CPU's in turn.
[[gnu::always_inline]] inline void hand_over(RunQueue& queue, Task& from, Task& to)
    WEFT_RELEASES(queue.lock) WEFT_UNCHECKED_LOCKING("the lock crosses to another stack") {
    arch::switch_context(from.context, to.context);
    finish_switch(run_queues.local());
}

void change_account(RunQueue& queue, const Task& from, const Task& to, Instant now)
    WEFT_REQUIRES(queue.lock) {
    if (from.account != nullptr) queue.charge(*from.account, now);
    queue.charged_at = now;
    queue.uncharged_switches[involuntary_switches] = 0;  // An idle task's.
    queue.account.store(to.account, Order::release);     // Pairs with cpu_time().
}

// The running task has been put where it belongs. Returns when it runs again.
[[gnu::always_inline]] inline void switch_to(Task& to, RunQueue& queue, Counter kind,
                                             bool slice_is_spent = false)
    WEFT_RELEASES(queue.lock) {
    if constexpr (base::checked_build) lock_order::expect_held(1);
    Task& from = *queue.running;
    if (&from != queue.idle) task_memory::check_stack(from);

    const Instant now = arch::now();
    from.cpu_time += now - queue.switched_at;
    from.slice_left = slice_is_spent ? from.slice : queue.slice_end - now;
    queue.switched_at = now;
    ++from.switches[kind];
    ++queue.uncharged_switches[kind];
    if (to.account != from.account) change_account(queue, from, to, now);
    queue.slice_end = now + to.slice_left;
    queue.slice_over = queue.is_out_of_turn = false;
    if (is_timed(to)) timers::interrupt_by(queue.slice_end);

    ++queue.switches;
    queue.previous = &from;
    queue.running = &to;
    to.state.store(ThreadState::running, Order::relaxed);
    WEFT_CPU_WORD(task) = &to;
    WEFT_CPU_WORD(thread_id) = static_cast<int32_t>(to.id);
    trace::record(trace::Event::run, to);
    if (to.root != from.root) tlb::switch_to(*to.root);
    hand_over(queue, from, to);
}

// For a task that could go on: lets a better one run. With `rotate` it first takes a new turn, and
// with `leave` it is placed afresh.
void reschedule(RunQueue& queue, bool rotate, bool leave = false) WEFT_RELEASES(queue.lock) {
    Task& self = *queue.running;
    if (rotate) queue.give_turn(self, Occasion::gave_way);
    const bool gives_way = std::exchange(queue.is_out_of_turn, false) || rotate;
    const Task* best = queue.best();
    const bool is_idle = &self == queue.idle;
    const bool may_stay = is_idle || (self.affinity.contains(queue.cpu) && !leave);
    const bool is_beaten = best != nullptr && (gives_way ? RunQueue::Sooner{}(*best, self)
                                                         : queue.displaces_running(*best));
    if (may_stay && !is_beaten) {
        if (rotate) queue.served[self.rank] = self.turn;
        return finish_change(queue);
    }
    self.state.store(ThreadState::ready, Order::relaxed);
    Task& next = queue.take_best();
    if (may_stay && !is_idle) queue.add(self);
    switch_to(next, queue, involuntary_switches, rotate);
}

// New threads go round the CPUs. But a creator that waits for each before it makes the next would
// only wake one halted CPU after another, so its turn stays put.
CpuIndex next_placement() {
    Task& creator = *run_queues.local().running;
    const bool has_waited =
        std::exchange(creator.waits_at_placement, creator.waits) != creator.waits;
    if (!has_waited || load(creator.last_placement) != 0) {
        creator.last_placement = (creator.last_placement + 1) % arch::cpu_count();
    }
    return creator.last_placement;
}

[[gnu::noinline]] void attend(RunQueue& queue) {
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
    queue.sharing_due = shares && level_of(queue) > queue.running->rank;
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
    reschedule(queue, slice_over, shares && runs_in_slices(queue) && has_better_place(queue));
}

}  // namespace

void RunQueue::notify() {
    // The idle loop stops polling and then reads `attention`; see idle.cpp.
    if (cpu != arch::this_cpu() && !polling.load(Order::seq_cst)) {
        arch::send_ipi(cpu, arch::Ipi::reschedule);
    }
}

void lock_queue_of(Task& task, RunQueue*& queue) {
    for (;;) {
        const CpuIndex cpu = task.cpu.load(Order::relaxed);
        queue = &run_queues.of(cpu);
        queue->lock.lock();
        if (task.cpu.load(Order::acquire) == cpu) return;  // Pairs with assign() in balance.cpp.
        queue->lock.unlock();
    }
}

[[gnu::always_inline]] void finish_change(RunQueue& queue) {
    const watchdog::Rebalancing rebalancing;
    const bool must_notify = queue.publish();
    queue.lock.unlock();
    if (must_notify) queue.notify();
    if (queue.waiting.load(Order::relaxed) != idle_rank) push(queue);
}

void start(Task& task) {
    retain(task);
    const CpuIndex wish = next_placement();
    trace::record(trace::Event::start, task);

    RunQueue* queue;
    lock_queue_of(task, queue);
    task.last_placement = wish;
    admit(task, queue, Occasion::started, wish);
}

void wake(Task& task) {
    RunQueue* queue;
    lock_queue_of(task, queue);
    if (queue->running == &task) {
        task.state.store(ThreadState::running, Order::relaxed);
        return queue->lock.unlock();
    }
    judge(task);
    admit(task, queue, Occasion::woken, queue->cpu);
}

void announce_wait(const char* what) {
    Task& self = current_task();
    ++self.waits;
    self.state.store(ThreadState::blocked, Order::relaxed);
    trace::record(trace::Event::block, self, 0, what);
}

void block() {
    RunQueue& queue = run_queues.local();
    queue.lock.lock();
    if (queue.running->state.load(Order::relaxed) == ThreadState::blocked) {
        return switch_to(queue.take_best(), queue, voluntary_switches);
    }
    queue.lock.unlock();
}

void yield() {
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
    work::forget();
    if (current_task_if_any() == nullptr) return;  // The kernel is still starting.
    if constexpr (base::checked_build) lock_order::expect_held(0);
    WEFT_ASSERT(current_task().state.load(Order::relaxed) == ThreadState::running);
    arch::admit_interrupts();
    preempt_if_due();
}

void end_slice() {
    RunQueue& queue = run_queues.local();
    if (!runs_in_slices(queue)) return;
    queue.slice_over = true;
    queue.attention.store(true, Order::relaxed);
}

Task* next_ready(Task* task) WEFT_UNCHECKED_LOCKING("there is one CPU, with interrupts off") {
    return task != nullptr ? RunQueue::Tree::next(*task) : run_queues.local().best();
}

void run_now(Task& task) {
    RunQueue& queue = run_queues.local();
    Task& self = *queue.running;
    queue.lock.lock();
    if (&task != &self) {
        queue.remove(task);
        update_rank(self);
        if (runs_in_slices(queue)) queue.give_turn(self, Occasion::gave_way);
        self.state.store(ThreadState::ready, Order::relaxed);
        queue.add(self);
    }
    if (const Task* best = queue.best()) task.rank = std::max(task.rank, best->rank);
    if (&task != &self) return switch_to(task, queue, involuntary_switches);
    queue.lock.unlock();
}

void on_timer(Instant now) {
    RunQueue& queue = run_queues.local();
    watchdog::on_timer(queue);
    load_average::on_timer(now);
    if (timers::are_behind()) queue.attention.store(true, Order::relaxed);
    if (arch::cpu_count() > 1) {
        const Guard guard(queue.lock);
        queue.back_turn = std::max(queue.back_turn, now.ns);
    }
    policy->on_timer(now);
    if (!is_timed(*queue.running)) return;
    if (now >= queue.slice_end) {
        queue.slice_end = now + queue.running->slice;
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
    current_task().exiting_from = arch::this_cpu();
    run_queues.local().exiting.fetch_add(1, Order::relaxed);
}

void exit() {
    RunQueue& queue = run_queues.local();
    queue.lock.lock();
    queue.running->state.store(ThreadState::dying, Order::relaxed);
    switch_to(queue.take_best(), queue, voluntary_switches);
    __builtin_unreachable();
}

bool has_exits_under_way(CpuIndex cpu) {
    return run_queues.of(cpu).exiting.load(Order::acquire) != 0;
}

}  // namespace kernel::sched

// A new thread begins in the middle of a switch.
void arch::hooks::on_thread_start() {
    kernel::sched::RunQueue& queue = kernel::sched::run_queues.local();
    queue.lock.assert_held();
    kernel::sched::finish_switch(queue);
}
