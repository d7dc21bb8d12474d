// What follows from a policy that sets priorities. Under any other these change nothing.
#pragma once

#include <climits>

#include "kernel/sched/policy.hpp"

namespace kernel::sched {

// On each CPU. Two ticks in a row may delay one real-time thread.
inline constexpr int most_judged_at_once = 16;

namespace detail {
void judge(Task& task);
}  // namespace detail

// Brings the priority of a task that is not running up to date. The caller holds the lock of its
// run queue, or it has not started.
inline void judge(Task& task) {
    if (traits.sets_priorities) detail::judge(task);
}

// The same for only the base priority, of a task in any state. Returns whether donations must be
// worked out afresh.
[[nodiscard]] bool judge_base(Task& task);

// A place in a run queue's order. The default is its start.
struct QueueCursor {
    int rank = INT_MAX;
    int64_t turn = 0;
};
// Judges the next few ready tasks on this CPU. False at the end. The caller holds no lock.
bool judge_ready(QueueCursor& cursor);

// For a task that has not started: gives it the priority that the program asks for.
void ask_priority(Task& task, Priority wish);

// What `task` gets if the program asks for `wish`, which is not a real-time priority.
Priority granted_priority(const Task& task, Priority wish);

// The highest that a thread at `priority` may come to, without anybody's asking for it.
inline Priority reach_of(Priority priority) {
    return traits.sets_priorities ? std::max(priority, Priority::highest) : priority;
}

}  // namespace kernel::sched
