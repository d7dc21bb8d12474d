// Reading and changing how a thread is scheduled.
#include "arch/x86/clock.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/run_queue.hpp"

namespace kernel::sched {
namespace {

template <class Wanted>
void change_affinity(Thread& thread, Wanted wanted) {
    RunQueue& queue = lock_queue_of(thread);
    Schedulable& self = thread.sched;
    const bool was_queued = self.queued;
    if (was_queued) queue.remove(self);
    self.pinned = self.affinity.assign(wanted) == 1;
    if (was_queued) {
        admit(thread, queue, weft::any_cpu, RunQueue::Place::by_age);
    } else {
        finish_change(queue);
        poke(thread);
    }
}

}  // namespace

void inherit(Thread& thread, Thread* creator) WEFT_UNCHECKED_LOCKING {
    Schedulable& self = thread.sched;
    self.cpu.store(arch::this_cpu(), Order::relaxed);
    if (creator == nullptr) {
        self.pinned = self.affinity.assign([](CpuIndex) { return true; }) == 1;
    } else {
        preset_priority(thread, creator->sched.base_priority.load(Order::relaxed));
        self.sliced.store(creator->sched.sliced.load(Order::relaxed), Order::relaxed);
        const Guard guard(run_queues.local().lock);
        self.affinity.copy(creator->sched.affinity);
        self.pinned = creator->sched.pinned;
    }
    feedback::on_create(thread, creator);
}

void preset_priority(Thread& thread, Priority priority) {
    thread.sched.base_priority.store(priority, Order::relaxed);
    thread.sched.priority.store(priority, Order::relaxed);
}

void pin(Thread& thread, CpuIndex cpu) {
    thread.sched.pinned = thread.sched.affinity.assign([&](CpuIndex c) { return c == cpu; }) == 1;
}

void priority_changed(Thread& thread) {
    RunQueue& queue = lock_queue_of(thread);
    Schedulable& self = thread.sched;
    const int rank = static_cast<int>(self.priority.load(Order::relaxed));
    const bool requeue = self.queued && rank != self.rank;
    if (requeue) queue.remove(self);
    const bool has_fallen = rank < std::exchange(self.rank, rank);
    if (requeue) queue.add(self, RunQueue::Place::by_age);
    const Schedulable* best = has_fallen && queue.running == &thread ? queue.best() : nullptr;
    const bool is_out_of_turn = best != nullptr && best->rank == rank && best->turn < self.turn;
    queue.is_out_of_turn |= is_out_of_turn;
    const bool must_notify = is_out_of_turn && queue.demand_attention();
    finish_change(queue);
    if (must_notify) queue.notify();
}

void renew_turn(Thread& thread) WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = lock_queue_of(thread);
    Schedulable& self = thread.sched;
    self.passed_over = {};
    if (queue.running == &thread) self.turn = --queue.front_turn;
    if (self.queued) {
        queue.remove(self);
        queue.add(self, RunQueue::Place::back);
    }
    finish_change(queue);
}

Priority level_here() {
    return Priority(std::max(level_of(run_queues.local()), 0));
}

// A thread that falls behind the cursor is met again, and then stays where it is.
bool rejudge_ready(QueueCursor& cursor) WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = run_queues.local();
    const auto is_ahead = [&](const Schedulable& s) {
        return s.rank != cursor.rank ? s.rank < cursor.rank : s.turn > cursor.turn;
    };
    queue.lock.lock();
    int left = most_judged_a_tick;
    for (; left > 0; --left) {
        Schedulable* thread = RunQueue::sooner(queue.pinned.first_where(is_ahead),
                                               queue.movable.first_where(is_ahead));
        if (thread == nullptr) break;
        cursor = {thread->rank, thread->turn};
        feedback::judge(thread_of(*thread));
        const int rank = static_cast<int>(thread->priority.load(Order::relaxed));
        if (rank == thread->rank) continue;
        queue.remove(*thread);
        thread->rank = rank;
        queue.add(*thread, RunQueue::Place::by_age);
    }
    finish_change(queue);
    return left == 0;
}

void poke(Thread& thread) WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = lock_queue_of(thread);
    const bool must_notify = queue.running == &thread && queue.demand_attention();
    queue.lock.unlock();
    if (must_notify) queue.notify();
}

void poke_all(const CpuAccount& account, bool await) {
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        RunQueue& queue = run_queues.of(cpu);
        queue.lock.lock();
        const bool is_meant =
            cpu != arch::this_cpu() && queue.account.load(Order::relaxed) == &account;
        const bool must_notify = is_meant && queue.demand_attention();
        const uint32_t seen = queue.attended.load(Order::relaxed);
        queue.lock.unlock();
        if (must_notify) queue.notify();
        while (await && is_meant && queue.attended.load(Order::acquire) == seen &&
               !current_thread().has(Interruption::kill)) {
            spin_once();
            allow_preemption();
        }
    }
}

bool would_run(Thread& thread) {
    const Schedulable& self = thread.sched;
    if (self.state.load(Order::relaxed) == ThreadState::running) return true;
    // The feedback scheduler's own priorities hold nobody back for long, nor does a dying thread.
    const int rank =
        static_cast<int>(std::max(self.priority.load(Order::relaxed),
                                  feedback::enabled() ? Priority::highest : Priority::lowest));
    bool found = false;
    for_each_queue(self.cpu.load(Order::relaxed), [&](RunQueue& queue) {
        if (!self.affinity.contains(queue.cpu)) return true;
        const Guard guard(queue.lock);
        const Thread& rival = *queue.running;
        const bool gives_way = rival.sched.sliced.load(Order::relaxed);
        found = rival.has(Interruption::kill) || rival.sched.rank < rank + (gives_way ? 1 : 0);
        return !found;
    });
    return found;
}

Status set_affinity(Thread& thread, std::span<const uint64_t> mask) {
    const auto wanted = [&](CpuIndex cpu) { return CpuSet::holds(mask, cpu); };
    CpuIndex first = 0;
    while (first < arch::cpu_count() && !wanted(first)) ++first;
    if (first == arch::cpu_count()) return Status::invalid;
    change_affinity(thread, wanted);
    return Status::ok;
}

void unpin(Thread& thread) {
    if (!thread.sched.affinity.is_full()) change_affinity(thread, [](CpuIndex) { return true; });
}

Duration cpu_time(Thread& thread) WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = lock_queue_of(thread);
    Duration time = thread.sched.cpu_time;
    if (queue.running == &thread) time += arch::now() - queue.switched_at;
    queue.lock.unlock();
    return time;
}

Duration cpu_time(CpuAccount& account) {
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        RunQueue& queue = run_queues.of(cpu);
        if (queue.account.load(Order::acquire) != &account) continue;
        const Guard guard(queue.lock);
        if (queue.account.load(Order::relaxed) != &account) continue;
        const Instant now = arch::now();
        account.ns.fetch_add((now - std::exchange(queue.charged_at, now)).ns, Order::relaxed);
    }
    return {account.ns.load(Order::relaxed)};
}

ThreadId runner_on(CpuIndex cpu, const CpuAccount& account) {
    RunQueue& queue = run_queues.of(cpu);
    if (queue.account.load(Order::relaxed) != &account) return ThreadId::none;
    const Guard guard(queue.lock);
    return queue.running->sched.account == &account ? queue.running->id : ThreadId::none;
}

weft::CpuInfo cpu_info(CpuIndex cpu) {
    RunQueue& queue = run_queues.of(cpu);
    const Guard guard(queue.lock);
    const Instant now = arch::now();
    Duration idle = queue.idle->sched.cpu_time;
    if (queue.running == queue.idle) idle += now - queue.switched_at;
    return {Duration{now.ns} - idle, idle, queue.switches, queue.steals};
}

int load(CpuIndex cpu) {
    return run_queues.of(cpu).load.load(Order::seq_cst);
}

Thread* running_on(CpuIndex cpu) {
    const RunQueue& queue = run_queues.of(cpu);
    return queue.running != queue.idle ? queue.running : nullptr;
}

}  // namespace kernel::sched
