// One CPU's tasks. Private to the scheduler.
#pragma once

#include "kernel/sched/scheduler.hpp"
#include "kernel/sync/spinlock.hpp"

namespace kernel::sched {

inline constexpr int idle_rank = -1;
inline constexpr int rank_count = static_cast<int>(topmost_priority) + 1;

struct RunQueue {
    struct Sooner {
        bool operator()(const Task& a, const Task& b) const {
            return a.rank != b.rank ? a.rank > b.rank : a.turn < b.turn;
        }
    };
    using List = base::SortedList<Task, &Task::run_link, Sooner>;

    // Either may be null.
    static Task* sooner(Task* a, Task* b) {
        return a == nullptr || (b != nullptr && Sooner{}(*b, *a)) ? b : a;
    }

    // Asks the policy. The task is not queued.
    void give_turn(Task& task, Occasion occasion) WEFT_REQUIRES(lock);
    void add(Task& task) WEFT_REQUIRES(lock);
    void remove(Task& task) WEFT_REQUIRES(lock);
    void tally(Task& task, bool is_queued)
        WEFT_REQUIRES(lock);  // The part of those two beside the lists.
    // For a task that comes to this CPU or leaves it, and not for one that only starts or stops
    // running.
    void count(int change) WEFT_REQUIRES(lock) {
        load.store(load.load(Order::relaxed) + change, Order::relaxed);
    }
    int ready() const WEFT_REQUIRES(lock) {
        return load.load(Order::relaxed) - (running != idle ? 1 : 0);
    }
    // Gives a task of this CPU, in any state, the rank and the place that its priority calls for.
    void follow_priority(Task& task) WEFT_REQUIRES(lock);

    Task* best() const WEFT_REQUIRES(lock);
    Task& take_best() WEFT_REQUIRES(lock);  // The idle task if there is none.
    template <class Predicate>
    Task* first_where(Predicate reached) const WEFT_REQUIRES(lock) {
        return sooner(pinned.first_where(reached), movable.first_where(reached));
    }
    bool displaces_running(const Task& ready) const WEFT_REQUIRES(lock);
    // The first task that another CPU could take, and that is not about to run here.
    Task* first_waiting() const WEFT_REQUIRES(lock);

    // These three find the changes that are quiet. The first is for a task that is about to be
    // added.
    bool would_wait_quietly(const Task& task) const WEFT_REQUIRES(lock);
    // Whether the first that is pinned can take the place of the running one, `self`.
    bool has_quiet_successor(const Task& self) const WEFT_REQUIRES(lock);
    // Whether a task that is about to be woken would be that successor, and so need not be added
    // first.
    bool may_hand_over(const Task& self, const Task& woken) const WEFT_REQUIRES(lock);

    // What add() and take_best() come to in those, and for two equals both at once.
    void add_pinned(Task& task) WEFT_REQUIRES(lock);
    void take_first_pinned(Task& first) WEFT_REQUIRES(lock);
    void exchange_pinned(Task& first, Task& equal) WEFT_REQUIRES(lock);

    Duration cpu_time(const Task& task, Instant now) const WEFT_REQUIRES(lock) {
        return &task == running ? task.cpu_clock.while_running(now)
                                : task.cpu_clock.while_stopped();
    }
    // Brings the running task's account up to date, if it has one.
    void charge(CpuAccount* running_on, Instant now) WEFT_REQUIRES(lock);

    // Ends every change but a quiet one, before the lock is released. Returns whether the caller
    // must then notify().
    //
    // To other CPUs it promises that the three ranks below were true at the last release of the
    // lock. They may be stale by the time that they are read, so no task is moved on their word
    // alone: they say which queue to lock. To this queue's CPU it promises that `attention` is set
    // if the best task should displace the running one, or if the level has fallen and there are
    // other CPUs, in which case it owes a pull().
    // It moves nothing. Whoever leaves a task waiting owes a push(). finish_change() makes that,
    // and finish_transfer() does not, for it is part of a push or a pull already.
    //
    // A change is quiet, and ends with the release of the lock alone, if it only adds, takes or
    // rotates tasks that are pinned and do not outrank the running one, and the rank that runs
    // stays. It alters nothing that is published, and gives no other CPU anything to take.
    [[nodiscard]] bool publish() WEFT_REQUIRES(lock);
    bool is_published() const WEFT_REQUIRES(lock);  // For assertions.

    // Returns whether the CPU must be notified. If not, whoever set `attention` first does that.
    [[nodiscard]] bool demand_attention() { return !attention.exchange(true, Order::seq_cst); }
    void notify();

    // The lock is held across a switch: taken by the task that leaves, released by the one that
    // arrives. So whoever gets it knows that no CPU stands on the stack of a task not `running`.
    alignas(64) Spinlock<Rank::run_queue> lock;
    List pinned WEFT_GUARDED_BY(lock);
    List movable WEFT_GUARDED_BY(lock);
    // No queued task's turn is above `back_turn`. With several CPUs, each timer interrupt here
    // brings it up to the time.
    int64_t front_turn WEFT_GUARDED_BY(lock) = 0;
    int64_t back_turn WEFT_GUARDED_BY(lock) = 0;
    bool level_fell WEFT_GUARDED_BY(lock) = false;
    // The running task's loan has ended, and an equal was first.
    bool is_out_of_turn WEFT_GUARDED_BY(lock) = false;
    Instant charged_at WEFT_GUARDED_BY(lock);         // Up to when `account` has been charged.
    uint64_t switches[2] WEFT_GUARDED_BY(lock) = {};  // By Counter.
    uint64_t charged_switches[2] WEFT_GUARDED_BY(lock) = {};
    uint64_t steals WEFT_GUARDED_BY(lock) = 0;
    Task* running = nullptr;           // Only its own CPU writes it, and may read it unlocked.
    Atomic<int> ready_at[rank_count];  // By rank. Other CPUs read it, as a hint.
    int64_t served[rank_count] WEFT_GUARDED_BY(lock) = {};  // See Line::now_serving().

    // The CPU's own. Others read the first three, which never change.
    CpuIndex cpu = 0;
    Task* idle = nullptr;
    // `cpu`, or no task's `only_cpu` if no change is quiet, since the policy, a trace or the
    // explorer has a say.
    CpuIndex quiet_cpu = CpuSet::none - 1;
    Instant slice_end;
    Instant shared_at;
    bool slice_over = false;
    bool sharing_due = false;

    // What publish() shows. A CPU whose `level` falls reads the others' `offered` after a fence,
    // and one whose `waiting` rises reads their `level` after a fence. So at least one of the two
    // sees the other, and moves the task.
    alignas(64) Atomic<int> level{idle_rank};  // The rank that runs, or is about to.
    Atomic<int> offered{idle_rank};            // The best rank in `movable`.
    Atomic<int> waiting{idle_rank};            // That of first_waiting().

    Atomic<int> load;             // Running and ready tasks.
    Atomic<CpuAccount*> account;  // The running task's.

    alignas(64) Atomic<bool> attention;  // The CPU must reschedule before it leaves the kernel.
    Atomic<bool> polling;                // It watches `attention`, and needs no IPI.
    Atomic<uint32_t> attended;           // How often it has acted on `attention`.
    Atomic<int> exiting;                 // Tasks that began to exit here, and are not gone yet.
};

extern constinit arch::PerCpu<RunQueue> run_queues;

// Finds the queue that guards `task`, and locks it.
void lock_queue_of(Task& task, RunQueue*& queue) WEFT_ACQUIRES(queue->lock);

// Publishes and unlocks a queue that was changed, and sees to what follows from the change.
void finish_change(RunQueue& queue) WEFT_RELEASES(queue.lock);

// balance.cpp. The caller holds no lock but those named.

// Makes ready, on the best CPU from `wish` on, a task that is in no queue. `queue` guards it.
void admit(Task& task, RunQueue* queue, Occasion occasion, CpuIndex wish)
    WEFT_RELEASES(queue->lock);
void pull(RunQueue& mine);
void push(RunQueue& from);
// Whether the running thread is alone here, and would do better on a CPU that is idle.
bool has_better_place(const RunQueue& queue) WEFT_REQUIRES(queue.lock);
// The first from `first` on, in a locked queue, that may use `to`; or null.
Task* first_fit(Task* first, const RunQueue& to);
// Moves `task`, unless it is null. Returns whether it did.
bool finish_transfer(Task* task, RunQueue& from, RunQueue& to) WEFT_RELEASES(from.lock, to.lock);

// fairness.cpp. About once a slice, with no lock held: takes equals that are worse off elsewhere.
void share_time(RunQueue& mine);

// Calls `visit` for each queue once, from `first` on, until it returns false.
template <class Visit>
void for_each_queue(CpuIndex first, Visit visit) {
    CpuIndex cpu = first;
    do {
        if (!visit(run_queues.of(cpu))) return;
        if (++cpu == arch::cpu_count()) cpu = 0;
    } while (cpu != first);
}

inline int level_of(const RunQueue& queue) {
    return queue.level.load(Order::relaxed);
}

inline int ready_at(const RunQueue& queue, int rank) {
    return queue.ready_at[rank].load(Order::relaxed);
}

// Its first movable task of `rank` or below.
inline Task* first_movable_from(const RunQueue& queue, int rank) WEFT_REQUIRES(queue.lock) {
    return queue.movable.first_where([&](const Task& task) { return task.rank <= rank; });
}

// For a task that is not queued. Returns whether its rank has changed.
inline bool update_rank(Task& task) {
    const int rank = static_cast<int>(task.priority.load(Order::relaxed));
    return std::exchange(task.rank, rank) != rank;
}

inline void RunQueue::give_turn(Task& task, Occasion occasion) {
    WEFT_ASSERT(!task.queued);
    task.turn = policy->next_turn(task, occasion, Line(*this));
    back_turn = std::max(back_turn, task.turn);
}

inline void RunQueue::tally(Task& task, bool is_queued) {
    WEFT_ASSERT(task.queued != is_queued && task.cpu.load(Order::relaxed) == cpu);
    WEFT_ASSERT(task.state.load(Order::relaxed) == ThreadState::ready &&
                task.affinity.contains(cpu));
    Atomic<int>& equals = ready_at[task.rank];
    equals.store(equals.load(Order::relaxed) + (is_queued ? 1 : -1), Order::relaxed);
    task.queued = is_queued;
}

inline void RunQueue::add(Task& task) {
    tally(task, true);
    (task.is_pinned() ? pinned : movable).insert(task);
}

inline void RunQueue::remove(Task& task) {
    tally(task, false);
    (task.is_pinned() ? pinned : movable).remove(task);
}

[[gnu::always_inline]] inline void RunQueue::add_pinned(Task& task) {
    tally(task, true);
    pinned.insert(task);
}

[[gnu::always_inline]] inline void RunQueue::take_first_pinned(Task& first) {
    tally(first, false);
    pinned.remove_first(first);
    if constexpr (base::checked_build) first.passed_over = {};
}

[[gnu::always_inline]] inline void RunQueue::exchange_pinned(Task& first, Task& equal) {
    WEFT_ASSERT(first.rank == equal.rank && equal.only_cpu == cpu);
    first.queued = false;
    equal.queued = true;
    pinned.remove_first(first);
    pinned.insert(equal);
    if constexpr (base::checked_build) first.passed_over = {};
}

inline void RunQueue::follow_priority(Task& task) {
    if (task.rank == static_cast<int>(task.priority.load(Order::relaxed))) return;
    const bool was_queued = task.queued;
    if (was_queued) remove(task);
    update_rank(task);
    if (was_queued || running == &task) give_turn(task, Occasion::moved);
    if (was_queued) add(task);
}

inline void RunQueue::charge(CpuAccount* running_on, Instant now) {
    const Duration time = now - std::exchange(charged_at, now);
    if (running_on != nullptr) running_on->ns.fetch_add(time.ns, Order::relaxed);
    for (const Counter kind : {voluntary_switches, involuntary_switches}) {
        const uint64_t more =
            switches[kind] - std::exchange(charged_switches[kind], switches[kind]);
        if (running_on != nullptr && more != 0) {
            running_on->counts[kind].fetch_add(more, Order::relaxed);
        }
    }
}

inline Task* RunQueue::best() const {
    return sooner(pinned.first(), movable.first());
}

inline Task& RunQueue::take_best() {
    Task* first = best();
    if (first == nullptr) return *idle;
    served[first->rank] = first->turn;
    remove(*first);
    if constexpr (base::checked_build) first->passed_over = {};
    return *first;
}

inline bool RunQueue::displaces_running(const Task& ready) const {
    return ready.rank > running->rank || (traits.turns_preempt && Sooner{}(ready, *running));
}

inline Task* RunQueue::first_waiting() const {
    Task* first = movable.first();
    const bool is_next = first != nullptr && first == best() && displaces_running(*first);
    return is_next ? List::next(*first) : first;
}

inline bool RunQueue::would_wait_quietly(const Task& task) const {
    return task.only_cpu == quiet_cpu && task.rank <= running->rank;
}

// Whatever else a switch would have to see to, as a change of affinity, has demanded attention.
inline bool RunQueue::has_quiet_successor(const Task& self) const {
    return self.only_cpu == quiet_cpu && !attention.load(Order::relaxed) && movable.empty() &&
           !pinned.empty() && pinned.front().rank == self.rank;
}

// The affinity and the rank of `woken` are this lock's to read only if it is this queue's task.
inline bool RunQueue::may_hand_over(const Task& self, const Task& woken) const {
    return woken.run_queue.load(Order::relaxed) == this && woken.only_cpu == quiet_cpu &&
           woken.rank == self.rank && load.load(Order::relaxed) == 1 &&
           !attention.load(Order::relaxed);
}

inline int rank_of(const Task* task) {
    return task != nullptr ? task->rank : idle_rank;
}

[[gnu::always_inline]] inline bool RunQueue::publish() {
    // Unchanged values are left alone, so that readers keep the cache line.
    const auto show = [](Atomic<int>& shown, int value) {
        if (shown.load(Order::relaxed) != value) shown.store(value, Order::relaxed);
    };
    const int best_movable = rank_of(movable.first());
    const int best_ready = std::max(rank_of(pinned.first()), best_movable);
    const bool may_switch = best_ready > running->rank || (traits.turns_preempt && ready() != 0);
    const int new_level = std::max(running->rank, best_ready);
    const bool fell = new_level < level.load(Order::relaxed) && arch::cpu_count() > 1;
    show(level, new_level);
    show(offered, best_movable);
    show(waiting, may_switch ? rank_of(first_waiting()) : best_movable);
    level_fell |= fell;
    return (fell || (may_switch && displaces_running(*best()))) && demand_attention();
}

inline bool RunQueue::is_published() const {
    return level_of(*this) == std::max(running->rank, rank_of(best())) &&
           offered.load(Order::relaxed) == rank_of(movable.first()) &&
           waiting.load(Order::relaxed) == rank_of(first_waiting());
}

}  // namespace kernel::sched
