// One CPU's threads. Private to the scheduler.
#pragma once

#include "kernel/diagnostics/explore.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel::sched {

inline constexpr int idle_rank = -1;

struct RunQueue {
    struct Sooner {
        bool operator()(const Schedulable& a, const Schedulable& b) const {
            return a.rank != b.rank ? a.rank > b.rank : a.turn < b.turn;
        }
    };
    using Tree = base::Tree<Schedulable, &Schedulable::link, Sooner>;
    enum class End : uint8_t { front, back };

    // All of these need the lock.
    void add(Schedulable& thread, End end);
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

    alignas(64) Atomic<bool> attention;  // The CPU must reschedule before it leaves the kernel.
    Atomic<bool> polling;                // It watches `attention`, and needs no IPI.
    Atomic<bool> exiting;                // A thread is taking itself apart here.

    // The lock is held across a switch: taken by the thread that leaves, released by the one that
    // arrives. So whoever gets it knows that no CPU stands on the stack of a thread not `running`.
    alignas(64) Spinlock<Rank::run_queue> lock;
    Tree pinned, movable;
    int ready = 0;
    int64_t front_turn = 0, back_turn = 0;
    Thread* running = nullptr;
    Thread* idle = nullptr;
    bool level_fell = false;
    Instant switched_at;
    uint64_t switches = 0, steals = 0;

    // The CPU's own.
    CpuIndex cpu = 0;
    Thread* previous = nullptr;
    Instant slice_end;
    bool slice_over = false;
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
void admit(Thread& thread, RunQueue& locked, CpuIndex wish = weft::any_cpu);
void pull(RunQueue& mine);
void push(RunQueue& from);
void spread(RunQueue& mine);

inline void RunQueue::add(Schedulable& thread, End end) {
    WEFT_ASSERT(!thread.queued && thread.cpu.load(Order::relaxed) == cpu);
    WEFT_ASSERT(thread.state.load(Order::relaxed) == ThreadState::ready &&
                thread.affinity.contains(cpu));
    thread.turn = end == End::front ? --front_turn : ++back_turn;
    if (explore::enabled()) thread.turn = thread.lot;
    (thread.pinned ? pinned : movable).insert(thread);
    thread.queued = true;
    ++ready;
}

inline void RunQueue::remove(Schedulable& thread) {
    WEFT_ASSERT(thread.queued && thread.cpu.load(Order::relaxed) == cpu);
    (thread.pinned ? pinned : movable).remove(thread);
    thread.queued = false;
    --ready;
}

inline Schedulable* RunQueue::best() const {
    Schedulable* a = pinned.first();
    Schedulable* b = movable.first();
    return a == nullptr || (b != nullptr && Sooner{}(*b, *a)) ? b : a;
}

inline Thread& RunQueue::take_best() {
    Schedulable* first = best();
    if (first == nullptr) return *idle;
    remove(*first);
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
