// Reading and changing how a thread is scheduled.
#include "arch/x86/clock.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/run_queue.hpp"

namespace kernel::sched {
namespace {

template <class Wanted>
void change_affinity(Task& task, Wanted wanted) {
    RunQueue* queue;
    lock_queue_of(task, queue);
    const bool was_queued = task.queued;
    if (was_queued) queue->remove(task);
    task.only_cpu = task.affinity.assign(wanted);
    if (was_queued) {
        queue->count(-1);
        return admit(task, queue, Occasion::moved, queue->cpu);
    }
    const bool must_notify = queue->running == &task && queue->demand_attention();
    finish_change(*queue);
    if (must_notify) queue->notify();
}

}  // namespace

[[gnu::always_inline]] Status inherit(Task& task, Task* creator) {
    RunQueue& queue = run_queues.local();
    task.cpu.store(queue.cpu, Order::relaxed);
    task.run_queue.store(&queue, Order::relaxed);
    task.slice = time_slice;
    if (!task.affinity.make_room()) return Status::no_memory;
    if (creator == nullptr) {
        task.only_cpu = task.affinity.assign([](CpuIndex) { return true; });
    } else {
        task.preset_priority(creator->base_priority.load(Order::relaxed));
        task.nice.store(creator->nice.load(Order::relaxed), Order::relaxed);
        task.sliced.store(creator->sliced.load(Order::relaxed), Order::relaxed);
        const Guard guard(queue.lock);
        task.affinity.copy(creator->affinity);
        task.only_cpu = creator->only_cpu;
    }
    if (!traits.only_rotates) {
        policy->on_create(task, creator);
        judge(task);
    }
    return Status::ok;
}

void pin(Task& task, CpuIndex cpu) {
    task.only_cpu = task.affinity.assign([&](CpuIndex c) { return c == cpu; });
}

void priority_changed(Task& task) {
    RunQueue* queue;
    lock_queue_of(task, queue);
    const int old_rank = task.rank;
    queue->follow_priority(task);
    const Task* best = task.rank < old_rank && queue->running == &task ? queue->best() : nullptr;
    const bool is_out_of_turn =
        best != nullptr && best->rank == task.rank && best->turn < task.turn;
    queue->is_out_of_turn |= is_out_of_turn;
    const bool must_notify = is_out_of_turn && queue->demand_attention();
    finish_change(*queue);
    if (must_notify) queue->notify();
}

void renew_turn(Task& task) {
    RunQueue* queue;
    lock_queue_of(task, queue);
    task.passed_over = {};
    const bool was_queued = task.queued;
    if (was_queued) queue->remove(task);
    if (was_queued || queue->running == &task) queue->give_turn(task, Occasion::reassigned);
    if (was_queued) queue->add(task);
    finish_change(*queue);
}

Priority level_here() {
    return Priority(std::max(level_of(run_queues.local()), 0));
}

void poke(Task& task) {
    RunQueue* queue;
    lock_queue_of(task, queue);
    const bool must_notify = queue->running == &task && queue->demand_attention();
    queue->lock.unlock();
    if (must_notify) queue->notify();
}

void poke_all(const CpuAccount* account, bool await) {
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        RunQueue& queue = run_queues.of(cpu);
        queue.lock.lock();
        const CpuAccount* running = queue.account.load(Order::relaxed);
        const bool is_meant = cpu != arch::this_cpu() && running != nullptr &&
                              (running == account || account == nullptr);
        const bool must_notify = is_meant && queue.demand_attention();
        const uint32_t seen = queue.attended.load(Order::relaxed);
        queue.lock.unlock();
        if (must_notify) queue.notify();
        while (await && is_meant && queue.attended.load(Order::acquire) == seen &&
               !current_task().has(Interruption::kill)) {
            spin_once();
            allow_preemption();
        }
    }
}

bool would_run(Task& task) {
    if (task.state.load(Order::relaxed) == ThreadState::running) return true;
    // Priorities that the policy sets hold nobody back for long, nor does a dying thread.
    const int rank = static_cast<int>(reach_of(task.priority.load(Order::relaxed)));
    bool found = false;
    for_each_queue(task.cpu.load(Order::relaxed), [&](RunQueue& queue) {
        if (!task.affinity.contains(queue.cpu)) return true;
        const Guard guard(queue.lock);
        const Task& rival = *queue.running;
        const bool gives_way = rival.sliced.load(Order::relaxed);
        found = rival.has(Interruption::kill) || rival.rank < rank + (gives_way ? 1 : 0);
        return !found;
    });
    return found;
}

Status set_affinity(Task& task, std::span<const uint64_t> mask) {
    const auto wanted = [&](CpuIndex cpu) { return CpuSet::holds(mask, cpu); };
    CpuIndex first = 0;
    while (first < arch::cpu_count() && !wanted(first)) ++first;
    if (first == arch::cpu_count()) return Status::invalid;
    change_affinity(task, wanted);
    return Status::ok;
}

void unpin(Task& task) {
    if (!task.affinity.is_full()) change_affinity(task, [](CpuIndex) { return true; });
}

Duration cpu_time(Task& task) {
    RunQueue* queue;
    lock_queue_of(task, queue);
    const Duration time = queue->cpu_time(task, arch::now());
    queue->lock.unlock();
    return time;
}

Duration cpu_time(CpuAccount& account) {
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        RunQueue& queue = run_queues.of(cpu);
        if (queue.account.load(Order::acquire) != &account) continue;
        const Guard guard(queue.lock);
        if (queue.account.load(Order::relaxed) != &account) continue;
        queue.charge(&account, arch::now());
    }
    return {account.ns.load(Order::relaxed)};
}

Counts counts(Task& task) {
    RunQueue* queue;
    lock_queue_of(task, queue);
    const Counts counts = {task.switches[voluntary_switches], task.switches[involuntary_switches],
                           task.faults.load(Order::relaxed)};
    queue->lock.unlock();
    return counts;
}

void count_fault() {
    Task& self = current_task();
    self.faults.store(self.faults.load(Order::relaxed) + 1, Order::relaxed);
    self.account->counts[page_faults].fetch_add(1, Order::relaxed);
}

ThreadId runner_on(CpuIndex cpu, const CpuAccount& account) {
    RunQueue& queue = run_queues.of(cpu);
    if (queue.account.load(Order::relaxed) != &account) return ThreadId::none;
    const Guard guard(queue.lock);
    return queue.running->account == &account ? queue.running->id : ThreadId::none;
}

weft::CpuInfo cpu_info(CpuIndex cpu) {
    RunQueue& queue = run_queues.of(cpu);
    const Guard guard(queue.lock);
    const Instant now = arch::now();
    const Duration idle = queue.cpu_time(*queue.idle, now);
    const uint64_t switches =
        queue.switches[voluntary_switches] + queue.switches[involuntary_switches];
    return {Duration{now.ns} - idle, idle, switches, queue.steals};
}

int load(CpuIndex cpu) {
    return run_queues.of(cpu).load.load(Order::seq_cst);
}

Task* running_on(CpuIndex cpu) {
    const RunQueue& queue = run_queues.of(cpu);
    return queue.running != queue.idle ? queue.running : nullptr;
}

}  // namespace kernel::sched
