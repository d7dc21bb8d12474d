// The seam between the scheduler and its policy. docs/policies.md shows how to write one.
//
// The scheduler runs the ready task of the highest priority, and among equals that with the lowest
// turn, for a slice. It sees to locking, to the CPUs and to donation. A policy supplies the turns,
// and if it likes the slices and the priorities too.
#pragma once

#include "kernel/sched/task.hpp"

namespace kernel::sched {

// Why a task needs a turn. One that is preempted by a higher priority keeps the turn that it has.
enum class Occasion : uint8_t {
    started,
    woken,       // Or its affinity has sent it off the CPU that it was running on.
    gave_way,    // Its slice is over, or it yields. With the lowest turn again, it runs on.
    moved,       // Its CPU, its affinity or its priority has changed, maybe by a loan.
    reassigned,  // Its base priority is about to be set anew. If its rank changes, `moved` follows.
};

// As much of one CPU's locked run queue as a policy needs.
class Line {
public:
    explicit Line(RunQueue& locked) : queue_(locked) {}

    // A turn before, or behind, all that these two have given here. With several CPUs the second
    // also follows the clock, so that it can be compared with those of others.
    int64_t front();
    int64_t back();

    bool is_running(const Task& task) const;
    // The turn with which `task`, or an equal, was last chosen to run here. At first 0.
    int64_t now_serving(const Task& task) const;

private:
    RunQueue& queue_;
};

struct Traits {
    // Turns are in order of waiting, on all CPUs alike. Then a CPU takes from another only threads
    // that have waited longer than its own, and the checked kernel panics if one is passed over.
    bool turns_are_ages = false;
    // A task that becomes ready with a lower turn preempts its equal.
    bool turns_preempt = false;
    // Priorities up to Priority::highest come from judge(), and programs cannot set them.
    bool sets_priorities = false;
    // Waiters for a program's mutex lend their priority to its holder.
    bool donates = true;
    // It does nothing but give line.back() to a task that starts, wakes or gives way, sets no
    // priorities, and never uses now_serving(). So the scheduler need not ask it for those, nor
    // call on_create().
    bool only_rotates = false;
};

// What the API reports, both times 100.
struct Usage {
    int recent_cpu = 0;
    int load_average = 0;
};

// One object serves all CPUs at once. It is called with interrupts off, and must not block.
class Policy {
public:
    virtual Traits traits() const { return {}; }

    // Before `task` starts, and after it has inherited from `creator`, which is null for the first.
    virtual void on_create(Task& /*task*/, const Task* /*creator*/) {}

    // Under the lock of the queue that `task` is joining, or runs on. Here and in on_create() the
    // policy may change Task::slice, for the slice that the turn is for. But one that gives way and
    // runs on keeps the end of its slice, and the new length counts from there.
    virtual int64_t next_turn(Task& task, Occasion occasion, Line line) = 0;

    // At each timer interrupt, with no lock held. timers::interrupt_by() asks for another.
    virtual void on_timer(Instant /*now*/) {}

    // These two only if it sets priorities. The scheduler asks as a task is made, wakes or moves,
    // and then calls catch_up() first, while the task cannot run and no other catch_up() can begin.
    // It calls judge() alone, from any CPU and at any time, when nice or the POSIX policy changes,
    // and for donation::rejudge().
    virtual void catch_up(Task& /*task*/) {}
    virtual Priority judge(const Task& /*task*/) const { return Priority::normal; }

    virtual Usage usage(const Task& /*task*/) const { return {}; }

protected:
    ~Policy() = default;
};

// What a policy keeps about a task. It begins as zero bytes, and is never destroyed.
template <class Notes>
Notes& notes_on(const Task& task) {
    static_assert(sizeof(Notes) <= sizeof task.policy_notes && alignof(Notes) <= 8);
    return *reinterpret_cast<Notes*>(const_cast<std::byte*>(task.policy_notes));
}

// Those in force. init() sets both, for good.
inline constinit Policy* policy = nullptr;
inline constinit Traits traits;

}  // namespace kernel::sched
