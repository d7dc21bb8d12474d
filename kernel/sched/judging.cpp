#include "kernel/sched/judging.hpp"

#include "kernel/sched/run_queue.hpp"

namespace kernel::sched {
namespace {

// Real-time threads, and those that act for one or are being killed, keep their priorities. Another
// CPU may be raising one to that, so the test and the store are one step.
bool revise(Atomic<Priority>& priority, Priority to) {
    for (Priority from = priority.load(Order::relaxed); from <= Priority::highest;) {
        if (priority.compare_exchange(from, to, Order::relaxed)) return true;
    }
    return false;
}

Priority verdict_on(const Task& task) {
    return std::clamp(policy->judge(task), Priority::lowest, Priority::highest);
}

}  // namespace

void detail::judge(Task& task) {
    policy->catch_up(task);
    const Priority priority = verdict_on(task);
    if (!revise(task.base_priority, priority)) return;
    // A loan that is being made just now may be missed, until the next judgment.
    revise(task.priority, std::max(priority, task.least_priority.load(Order::relaxed)));
}

bool judge_base(Task& task) {
    return traits.sets_priorities && revise(task.base_priority, verdict_on(task));
}

// A task that falls behind the cursor is met again, and then stays where it is. One that ties with
// the cursor is missed until the next round.
bool judge_ready(QueueCursor& cursor) {
    RunQueue& queue = run_queues.local();
    const auto is_ahead = [&](const Task& task) {
        return task.rank != cursor.rank ? task.rank < cursor.rank : task.turn > cursor.turn;
    };
    queue.lock.lock();
    int left = most_judged_at_once;
    for (; left > 0; --left) {
        Task* task = queue.first_where(is_ahead);
        if (task == nullptr) break;
        cursor = {task->rank, task->turn};
        judge(*task);
        queue.follow_priority(*task);
    }
    finish_change(queue);
    return left == 0;
}

void ask_priority(Task& task, Priority wish) {
    if (!traits.sets_priorities) task.preset_priority(wish);
}

Priority granted_priority(const Task& task, Priority wish) {
    return traits.sets_priorities ? verdict_on(task) : wish;
}

}  // namespace kernel::sched
