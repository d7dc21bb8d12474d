// The ways to the switch, and back to a run queue.
#include "arch/x86/cpu.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/load_average.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/switch.hpp"
#include "kernel/sched/watchdog.hpp"

namespace kernel::sched {

WEFT_PER_CPU constinit arch::PerCpu<RunQueue> run_queues;

namespace {

bool runs_in_slices(const RunQueue& queue) {
    const Task& self = *queue.running;
    return queue.running != queue.idle && self.sliced.load(Order::relaxed) && !self.is_on_errand;
}

template <Leaving leaving>
[[gnu::noinline]] void leave_for_best(RunQueue& queue) WEFT_RELEASES(queue.lock) {
    switch_to(queue.take_best(), *queue.running, queue, leaving, Change::to_publish);
}

// For a running task that has blocked, or is dying.
template <Leaving leaving>
[[gnu::always_inline]] inline void leave(Task& self, RunQueue& queue) WEFT_RELEASES(queue.lock) {
    queue.count(-1);
    if (!queue.has_quiet_successor(self)) return leave_for_best<leaving>(queue);
    Task& next = queue.pinned.front();
    queue.take_first_pinned(next);
    switch_to(next, self, queue, leaving, Change::quiet);
}

// What a policy that only rotates would do for a task that starts or wakes.
[[gnu::always_inline]] inline void renew(Task& task, RunQueue& queue) WEFT_REQUIRES(queue.lock) {
    task.turn = ++queue.back_turn;
    task.slice_left = task.slice;
}

// Makes a task of this queue ready, if that is a quiet change.
[[gnu::always_inline]] inline bool admit_quietly(Task& task, RunQueue& queue)
    WEFT_REQUIRES(queue.lock) {
    if (!queue.would_wait_quietly(task)) return false;
    task.state.store(ThreadState::ready, Order::relaxed);
    renew(task, queue);
    queue.add_pinned(task);
    queue.count(1);
    WEFT_ASSERT(queue.is_published());
    return true;
}

[[gnu::noinline]] void admit_woken(Task& task, RunQueue* queue) WEFT_RELEASES(queue->lock) {
    judge(task);
    admit(task, queue, Occasion::woken, queue->cpu);
}

// For a task that could go on: lets a better one run. With `rotate` it first takes a new turn, and
// with `moves` it is placed afresh.
[[gnu::noinline]] void reschedule(RunQueue& queue, bool rotate, bool moves = false)
    WEFT_RELEASES(queue.lock) {
    Task& self = *queue.running;
    if (rotate) queue.give_turn(self, Occasion::gave_way);
    const bool gives_way = std::exchange(queue.is_out_of_turn, false) || rotate;
    const Task* best = queue.best();
    const bool is_idle = &self == queue.idle;
    const bool may_stay = is_idle || (self.affinity.contains(queue.cpu) && !moves);
    const bool is_beaten = best != nullptr && (gives_way ? RunQueue::Sooner{}(*best, self)
                                                         : queue.displaces_running(*best));
    if (may_stay && !is_beaten) {
        if (rotate) queue.served[self.rank] = self.turn;
        return finish_change(queue);
    }
    self.state.store(ThreadState::ready, Order::relaxed);
    Task& next = queue.take_best();
    if (may_stay && !is_idle) queue.add(self);
    switch_to(next, self, queue, rotate ? Leaving::giving_way : Leaving::preempted,
              Change::to_publish);
}

// New threads go round the CPUs. But a creator that waits for each before it makes the next would
// only wake one halted CPU after another, so its turn stays put.
[[gnu::noinline]] CpuIndex next_placement() {
    Task& creator = *run_queues.local().running;
    const auto waits = static_cast<uint32_t>(creator.waits);
    const bool has_waited = std::exchange(creator.waits_at_placement, waits) != waits;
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
        queue = task.run_queue.load(Order::relaxed);
        queue->lock.lock();
        if (task.run_queue.load(Order::acquire) == queue) {
            return;  // Pairs with assign() in balance.cpp.
        }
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

[[gnu::always_inline]] void start(Task& task) {
    RunQueue* queue = task.run_queue.load(Order::relaxed);  // Nobody else moves it yet.
    queue->lock.lock();
    const CpuIndex wish = task.is_pinned() ? task.only_cpu : next_placement();
    task.last_placement = wish;
    update_rank(task);
    if (admit_quietly(task, *queue)) return queue->lock.unlock();
    trace::record(trace::Event::start, task);
    admit(task, queue, Occasion::started, wish);
}

// A blocked task moves only as it is woken, so the first queue is the right one.
[[gnu::always_inline]] void wake(Task& task) {
    RunQueue* queue = task.run_queue.load(Order::relaxed);
    queue->lock.lock();
    WEFT_ASSERT(task.run_queue.load(Order::relaxed) == queue);
    if (queue->running == &task) [[unlikely]] {
        task.state.store(ThreadState::running, Order::relaxed);
    } else if (!admit_quietly(task, *queue)) {
        return admit_woken(task, queue);
    }
    queue->lock.unlock();
}

[[gnu::always_inline]] void announce_wait(Task& self, const char* what) {
    ++self.waits;
    self.state.store(ThreadState::blocked, Order::relaxed);
    trace::record(trace::Event::block, self, 0, what);
}

[[gnu::always_inline]] void block(Task& self) {
    RunQueue& queue = *self.run_queue.load(Order::relaxed);
    queue.lock.lock();
    if (self.state.load(Order::relaxed) != ThreadState::blocked) [[unlikely]] {
        return queue.lock.unlock();
    }
    leave<Leaving::blocked>(self, queue);
}

[[gnu::always_inline]] void yield() {
    Task& self = current_task();
    RunQueue& queue = *self.run_queue.load(Order::relaxed);
    if (queue.load.load(Order::relaxed) == 1) [[unlikely]] {
        return;
    }
    queue.lock.lock();
    if (!queue.has_quiet_successor(self)) [[unlikely]] {
        return reschedule(queue, true);
    }
    Task& next = queue.pinned.front();
    self.state.store(ThreadState::ready, Order::relaxed);
    self.turn = ++queue.back_turn;
    queue.exchange_pinned(next, self);
    switch_to(next, self, queue, Leaving::giving_way, Change::quiet);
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
    return task != nullptr ? RunQueue::List::next(*task) : run_queues.local().best();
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
    if (&task != &self) return switch_to(task, self, queue, Leaving::preempted, Change::to_publish);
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

void begin_exit(Task& self) {
    Atomic<int>& exiting = self.run_queue.load(Order::relaxed)->exiting;
    exiting.fetch_add(1, Order::relaxed);
    self.counted_in = &exiting;
}

[[gnu::noinline]] void exit() {
    Task& self = current_task();
    RunQueue& queue = *self.run_queue.load(Order::relaxed);
    queue.lock.lock();
    self.state.store(ThreadState::dying, Order::relaxed);
    leave<Leaving::dying>(self, queue);
    __builtin_unreachable();
}

[[gnu::always_inline]] void exit_for(Task& woken, Task& self) {
    RunQueue& queue = *self.run_queue.load(Order::relaxed);
    queue.lock.lock();
    if (!queue.may_hand_over(self, woken)) [[unlikely]] {
        queue.lock.unlock();
        wake(woken);
        exit();
    }
    renew(woken, queue);
    self.state.store(ThreadState::dying, Order::relaxed);
    switch_to(woken, self, queue, Leaving::dying, Change::quiet);
    __builtin_unreachable();
}

bool has_exits_under_way(CpuIndex cpu) {
    return run_queues.of(cpu).exiting.load(Order::acquire) != 0;
}

}  // namespace kernel::sched
