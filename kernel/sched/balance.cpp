// Which CPU a thread runs on. The rule: no ready thread waits while a CPU that it may use is idle
// or runs a lower priority.
#include "arch/x86/topology.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/run_queue.hpp"
#include "kernel/sched/trace.hpp"

namespace kernel::sched {
namespace {

// How many threads that may not use a CPU are passed over in search of one that may.
constexpr int longest_search = 64;

bool is_busy(CpuIndex cpu) {
    return level_of(run_queues.of(cpu)) != idle_rank;
}

// `first` is idle.
[[gnu::noinline]] CpuIndex best_idle_for(const Task& task, CpuIndex first) {
    const auto is_allowed = [&](CpuIndex cpu) { return task.affinity.contains(cpu); };
    return arch::topology.best_idle(first, is_allowed, is_busy);
}

// The lowest CPU that the thread would preempt, and of idle ones the best placed; failing that, the
// first allowed from `wish` on.
CpuIndex choose_cpu(const Task& task, CpuIndex wish) {
    if (task.is_pinned()) return task.only_cpu;
    CpuIndex choice = -1;
    int lowest = task.rank;
    for_each_queue(wish, [&](const RunQueue& queue) {
        if (!task.affinity.contains(queue.cpu)) return true;
        const int level = level_of(queue);
        if (choice < 0 || level < lowest) choice = queue.cpu;
        lowest = std::min(lowest, level);
        return lowest != idle_rank;
    });
    if (arch::topology.is_uniform() || lowest != idle_rank) return choice;
    return best_idle_for(task, choice);
}

void assign(Task& task, CpuIndex cpu) {
    trace::record(trace::Event::migrate, task, cpu);
    task.cpu.store(cpu, Order::relaxed);
    // Release pairs with lock_queue_of(), which takes the new queue's lock and not the old one's.
    task.run_queue.store(&run_queues.of(cpu), Order::release);
}

// A task that leaves a CPU before its tick, for one that has had it, would be judged by neither.
// Returns whether its rank has changed. Each change costs another move, so long queues go without.
bool judge_in_transit(Task& task, const RunQueue& from) WEFT_REQUIRES(from.lock) {
    if (!traits.sets_priorities || from.ready() >= most_judged_at_once) return false;
    judge(task);
    return update_rank(task);
}

enum class Take : uint8_t {
    higher,          // A waiting thread that outranks the level of its new CPU.
    higher_or_next,  // The same, or one that is about to run, if its CPU is slow to get there.
};

bool transfer(RunQueue& from, RunQueue& to, Take take) {
    lock_both(from.lock, to.lock);
    Task* task =
        first_fit(take == Take::higher_or_next ? from.movable.first() : from.first_waiting(), to);
    const bool outranks = task != nullptr && task->rank > level_of(to);
    return finish_transfer(outranks ? task : nullptr, from, to);
}

// A thread that has been sent to a better place is left to get there.
bool may_overtake(const RunQueue& mine, const RunQueue& other) {
    if (level_of(mine) != idle_rank) return false;
    if (arch::topology.is_uniform()) return true;
    const auto stays_busy = [&](CpuIndex cpu) { return cpu != other.cpu && is_busy(cpu); };
    return arch::topology.drawback(mine.cpu, stays_busy) <=
           arch::topology.drawback(other.cpu, stays_busy);
}

}  // namespace

bool has_better_place(const RunQueue& queue) {
    if (arch::topology.is_uniform() || queue.ready() != 0) return false;
    const auto is_allowed = [&](CpuIndex cpu) { return queue.running->affinity.contains(cpu); };
    const auto stays_busy = [&](CpuIndex cpu) { return cpu != queue.cpu && is_busy(cpu); };
    return arch::topology.best_idle(queue.cpu, is_allowed, stays_busy) != queue.cpu;
}

Task* first_fit(Task* first, const RunQueue& to) {
    for (int passed = 0; first != nullptr && !first->affinity.contains(to.cpu); ++passed) {
        first = passed < longest_search ? RunQueue::List::next(*first) : nullptr;
    }
    return first;
}

bool finish_transfer(Task* task, RunQueue& from, RunQueue& to) {
    const bool moves = task != nullptr;
    bool must_rebalance = false;  // It was chosen for a rank that it no longer has.
    if (moves) {
        from.remove(*task);
        from.count(-1);
        must_rebalance = judge_in_transit(*task, from);
        to.level_fell |= must_rebalance;
        assign(*task, to.cpu);
        to.give_turn(*task, Occasion::moved);
        to.add(*task);
        to.count(1);
        ++to.steals;
    }
    const bool notify_from = moves && from.publish();
    const bool notify_to = moves && (to.publish() || (must_rebalance && to.demand_attention()));
    unlock_both(from.lock, to.lock);
    if (notify_from) from.notify();
    if (notify_to) to.notify();
    return moves;
}

void admit(Task& task, RunQueue* queue, Occasion occasion, CpuIndex wish) {
    task.state.store(ThreadState::ready, Order::relaxed);
    update_rank(task);
    for (CpuIndex cpu = choose_cpu(task, wish); cpu != queue->cpu;) {
        assign(task, cpu);
        finish_change(*queue);
        lock_queue_of(task, queue);
        if (!task.affinity.contains(cpu)) cpu = choose_cpu(task, cpu);  // It has just changed.
    }
    trace::record(trace::Event::wake, task, queue->cpu);
    queue->give_turn(task, occasion);
    if (occasion != Occasion::moved) task.slice_left = task.slice;
    queue->add(task);
    queue->count(1);
    finish_change(*queue);
}

void pull(RunQueue& mine) {
    weft::full_fence();
    for_each_queue(mine.cpu, [&](RunQueue& other) {
        if (&other != &mine && other.offered.load(Order::relaxed) > level_of(mine)) {
            transfer(other, mine, may_overtake(mine, other) ? Take::higher_or_next : Take::higher);
        }
        return true;
    });
}

void push(RunQueue& from) {
    if (arch::cpu_count() == 1) return;
    weft::full_fence();
    const auto is_lower = [&](const RunQueue& other) {
        return &other != &from && level_of(other) < from.waiting.load(Order::relaxed);
    };
    for (bool moved = true; moved;) {
        RunQueue* lowest = nullptr;
        for_each_queue(from.cpu, [&](RunQueue& other) {
            if (is_lower(other) && (lowest == nullptr || level_of(other) < level_of(*lowest))) {
                lowest = &other;
            }
            return true;
        });
        if (lowest == nullptr) return;
        if (!arch::topology.is_uniform() && level_of(*lowest) == idle_rank) {
            const auto is_other = [&](CpuIndex cpu) { return cpu != from.cpu; };
            lowest = &run_queues.of(arch::topology.best_idle(lowest->cpu, is_other, is_busy));
        }
        moved = transfer(from, *lowest, Take::higher);
        // Affinity may rule the lowest out.
        for_each_queue(from.cpu, [&](RunQueue& other) {
            moved = moved || (is_lower(other) && transfer(from, other, Take::higher));
            return !moved;
        });
    }
}

}  // namespace kernel::sched
