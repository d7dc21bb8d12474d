// Reading and changing how a thread is scheduled.
#include "arch/x86/clock.hpp"
#include "kernel/sched/run_queue.hpp"

namespace kernel::sched {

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
    self.rank = rank;
    if (requeue) queue.add(self, RunQueue::End::back);
    finish_change(queue);
}

void rejudge_ready() WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = run_queues.local();
    queue.lock.lock();
    for (RunQueue::Tree* tree : {&queue.pinned, &queue.movable}) {
        for (RunQueue::Tree old = std::exchange(*tree, {}); !old.empty();) {
            Schedulable& thread = *old.first();
            old.remove(thread);
            feedback::judge(thread_of(thread));
            thread.rank = static_cast<int>(thread.priority.load(Order::relaxed));
            tree->insert(thread);
        }
    }
    finish_change(queue);
}

void poke(Thread& thread) WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = lock_queue_of(thread);
    const bool must_notify = queue.running == &thread && queue.demand_attention();
    queue.lock.unlock();
    if (must_notify) queue.notify();
}

Status set_affinity(Thread& thread, std::span<const uint64_t> mask) {
    const auto wanted = [&](CpuIndex cpu) { return CpuSet::holds(mask, cpu); };
    CpuIndex first = 0;
    while (first < arch::cpu_count() && !wanted(first)) ++first;
    if (first == arch::cpu_count()) return Status::invalid;

    RunQueue& queue = lock_queue_of(thread);
    Schedulable& self = thread.sched;
    const bool was_queued = self.queued;
    if (was_queued) queue.remove(self);
    self.pinned = self.affinity.assign(wanted) == 1;
    if (was_queued) {
        admit(thread, queue);
    } else {
        finish_change(queue);
        poke(thread);
    }
    return Status::ok;
}

Duration cpu_time(Thread& thread) WEFT_UNCHECKED_LOCKING {
    RunQueue& queue = lock_queue_of(thread);
    Duration time = thread.sched.cpu_time;
    if (queue.running == &thread) time += arch::now() - queue.switched_at;
    queue.lock.unlock();
    return time;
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
