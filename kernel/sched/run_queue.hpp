// One CPU's threads. Private to the scheduler.
#pragma once

#include "kernel/diagnostics/explore.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel::sched {

inline constexpr int idle_rank = -1;
inline constexpr int rank_count = static_cast<int>(topmost_priority) + 1;
// By the feedback scheduler, on each CPU. Two ticks in a row may delay one real-time thread.
inline constexpr int most_judged_a_tick = 16;

struct RunQueue {
    struct Sooner {
        bool operator()(const Schedulable& a, const Schedulable& b) const {
            return a.rank != b.rank ? a.rank > b.rank : a.turn < b.turn;
        }
    };
    using Tree = base::Tree<Schedulable, &Schedulable::link, Sooner>;
    // Among equals. A thread keeps the turn that it drew while it runs, moves or is lent a
    // priority.
    enum class Place : uint8_t { back, by_age };

    // Either may be null.
    static Schedulable* sooner(Schedulable* a, Schedulable* b) {
        return a == nullptr || (b != nullptr && Sooner{}(*b, *a)) ? b : a;
    }

    // All of these need the lock.
    void add(Schedulable& thread, Place place);
    void remove(Schedulable& thread);
    Schedulable* best() const;
    Thread& take_best();  // The idle thread if there is none.
    bool displaces_running(const Schedulable& ready) const;
    // The first thread that another CPU could take, and that is not about to run here.
    Schedulable* first_waiting() const;
    // After any change. Returns whether the CPU must be notified, once the lock is released.
    [[nodiscard]] bool publish();

    // Returns whether the CPU must be notified.
    [[nodiscard]] bool demand_attention() { return !attention.exchange(true, Order::seq_cst); }
    void notify();

    // What other CPUs read without the lock. A CPU whose `level` falls reads the others' `offered`
    // after a fence, and one whose `waiting` rises reads their `level` after a fence. So one of the
    // two moves the thread.
    alignas(64) Atomic<int> level{idle_rank};  // The rank that runs, or is about to.
    Atomic<int> offered{idle_rank};            // The best rank in `movable`.
    Atomic<int> waiting{idle_rank};            // That of first_waiting().
    Atomic<int> load;                          // Running and ready threads.
    Atomic<CpuAccount*> account;               // The running thread's.

    alignas(64) Atomic<bool> attention;  // The CPU must reschedule before it leaves the kernel.
    Atomic<bool> polling;                // It watches `attention`, and needs no IPI.
    Atomic<uint32_t> attended;           // How often it has acted on `attention`.
    Atomic<int> exiting;                 // Threads that began to exit here, and are not gone yet.

    // The lock is held across a switch: taken by the thread that leaves, released by the one that
    // arrives. So whoever gets it knows that no CPU stands on the stack of a thread not `running`.
    alignas(64) Spinlock<Rank::run_queue> lock;
    Tree pinned, movable;
    int ready = 0;
    // Each timer interrupt brings `back_turn` up to the time, so that turns drawn on different
    // CPUs tell, to within a slice, who has waited longer.
    int64_t front_turn = 0, back_turn = 0;
    Thread* running = nullptr;
    Thread* idle = nullptr;
    bool level_fell = false;
    bool is_out_of_turn = false;  // The running thread's loan has ended, and an equal was first.
    Instant switched_at;
    Instant charged_at;  // Up to when `account` has been charged.
    uint64_t switches = 0, steals = 0;
    Atomic<int> ready_at[rank_count];  // By rank. Other CPUs read it, as a hint.

    // The CPU's own.
    CpuIndex cpu = 0;
    Thread* previous = nullptr;
    Instant slice_end;
    Instant shared_at;
    bool slice_over = false;
    bool sharing_due = false;
};

extern constinit arch::PerCpu<RunQueue> run_queues;

inline Thread& thread_of(Schedulable& part) {
    return *base::owner_of(&part, &Thread::sched);
}

// Locks the queue that guards `thread`.
RunQueue& lock_queue_of(Thread& thread);

// Publishes and unlocks a queue that was changed, and sees to what follows from the change.
void finish_change(RunQueue& queue);

// balance.cpp. No lock is held, except that admit() takes the locked queue of a thread that is
// ready but in no queue, and releases it.
void admit(Thread& thread, RunQueue& locked, CpuIndex wish = weft::any_cpu,
           RunQueue::Place place = RunQueue::Place::back);
void pull(RunQueue& mine);
void push(RunQueue& from);
// With both queues locked: the first from `first` on that may use `to`, or null; and its move.
Schedulable* first_fit(Schedulable* first, const RunQueue& to);
// Moves `thread`, unless it is null, and unlocks both queues. Returns whether it did.
bool finish_transfer(Schedulable* thread, RunQueue& from, RunQueue& to);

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

// With the queue locked: its first movable thread of `rank` or below.
inline Schedulable* first_movable_from(const RunQueue& queue, int rank) {
    return queue.movable.first_where([&](const Schedulable& s) { return s.rank <= rank; });
}

inline void RunQueue::add(Schedulable& thread, Place place) {
    WEFT_ASSERT(!thread.queued && thread.cpu.load(Order::relaxed) == cpu);
    WEFT_ASSERT(thread.state.load(Order::relaxed) == ThreadState::ready &&
                thread.affinity.contains(cpu));
    if (place == Place::by_age) {
        back_turn = std::max(back_turn, thread.turn);
    } else {
        thread.turn = ++back_turn;
    }
    if (explore::enabled()) thread.turn = thread.lot;
    (thread.pinned ? pinned : movable).insert(thread);
    thread.queued = true;
    ++ready;
    ready_at[thread.rank].store(sched::ready_at(*this, thread.rank) + 1, Order::relaxed);
}

inline void RunQueue::remove(Schedulable& thread) {
    WEFT_ASSERT(thread.queued && thread.cpu.load(Order::relaxed) == cpu);
    (thread.pinned ? pinned : movable).remove(thread);
    thread.queued = false;
    --ready;
    ready_at[thread.rank].store(sched::ready_at(*this, thread.rank) - 1, Order::relaxed);
}

inline Schedulable* RunQueue::best() const {
    return sooner(pinned.first(), movable.first());
}

inline Thread& RunQueue::take_best() {
    Schedulable* first = best();
    if (first == nullptr) return *idle;
    remove(*first);
    if constexpr (base::checked_build) first->passed_over = {};
    return thread_of(*first);
}

inline bool RunQueue::displaces_running(const Schedulable& ready) const {
    const Schedulable& now = running->sched;
    return ready.rank > now.rank ||
           (explore::enabled() && ready.rank == now.rank && ready.lot < now.lot);
}

inline Schedulable* RunQueue::first_waiting() const {
    Schedulable* first = movable.first();
    const bool is_next = first != nullptr && first == best() && displaces_running(*first);
    return is_next ? Tree::next(*first) : first;
}

[[gnu::always_inline]] inline bool RunQueue::publish() {
    const auto rank_of = [](const Schedulable* s) { return s != nullptr ? s->rank : idle_rank; };
    // Unchanged values are left alone, so that readers keep the cache line.
    const auto show = [](Atomic<int>& shown, int value) {
        if (shown.load(Order::relaxed) != value) shown.store(value, Order::relaxed);
    };
    const int best_movable = rank_of(movable.first());
    const int best_ready = std::max(rank_of(pinned.first()), best_movable);
    const bool may_switch = best_ready > running->sched.rank || (explore::enabled() && ready != 0);
    const int new_level = std::max(running->sched.rank, best_ready);
    const bool fell = new_level < level.load(Order::relaxed) && arch::cpu_count() > 1;
    show(level, new_level);
    show(offered, best_movable);
    show(waiting, may_switch ? rank_of(first_waiting()) : best_movable);
    show(load, ready + (running != idle ? 1 : 0));
    level_fell |= fell;
    return (fell || (may_switch && displaces_running(*best()))) && demand_attention();
}

}  // namespace kernel::sched
