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
    woken,
    gave_way,    // Its slice is over, or it yields. With the lowest turn again, it runs on.
    moved,       // It is among new equals: on another CPU, or at another priority.
    reassigned,  // The program is about to change its base priority.
};

struct RunQueue;

// As much of one CPU's locked run queue as a policy needs.
class Line {
public:
    explicit Line(RunQueue& locked) : queue_(locked) {}

    // A turn before, or behind, all that are there. The second also tells the time, to within a
    // slice, so that it can be compared with those of other CPUs.
    int64_t front();
    int64_t back();

    bool is_running(const Task& task) const;
    // The turn of the equal of `task` that runs here, or else would run first. 0 if it has none.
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
    // policy may change Task::slice.
    virtual int64_t next_turn(Task& task, Occasion occasion, Line line) = 0;

    // At each timer interrupt, with no lock held. timers::interrupt_by() asks for another.
    virtual void on_timer(Instant /*now*/) {}

    // These two only if it sets priorities. The scheduler asks as a task is made, wakes or moves,
    // and then calls catch_up() first, while the task is not running and nobody else is judging it.
    // It also asks, from any CPU, when a task's nice or its POSIX policy changes.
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
