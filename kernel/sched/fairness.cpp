// Equal shares for equal priorities. On one CPU rotation sees to that. Across CPUs, each takes the
// waiting threads that are worse off than its own.
//
// Only the CPU that gains a thread moves it, and the thread keeps its turn. So a move never
// lengthens a wait: whoever has become ready since stays behind it, wherever it goes.
#include "arch/x86/clock.hpp"
#include "kernel/sched/run_queue.hpp"

namespace kernel::sched {
namespace {

constexpr int most_moves_a_slice = 16;
constexpr Duration half_life = weft::milliseconds(256);

// CPU time, halved at the end of each half-life. It is brought up to date only when asked for.
Duration recent_use(Schedulable& thread, const RunQueue& locked) {
    const Instant now = arch::now();
    Duration total = thread.cpu_time;
    if (&thread == &locked.running->sched) total += now - locked.switched_at;
    Schedulable::Use& use = thread.use;
    const int64_t period = now.ns / half_life.ns;
    use.recent += total - std::exchange(use.counted, total);
    use.recent.ns >>= std::min(period - std::exchange(use.period, period), 63L);
    return use.recent;
}

int count_at(const RunQueue& locked, int rank) {
    return ready_at(locked, rank) + (locked.running->sched.rank == rank ? 1 : 0);
}

bool is_worse_off(Schedulable& thread, const RunQueue& from, const RunQueue& to) {
    // Its rival is whoever would run next on `to`.
    Schedulable* waiting = ready_at(to, thread.rank) != 0 ? to.best() : nullptr;
    if (level_of(from) > thread.rank) return waiting == nullptr || thread.turn < waiting->turn;
    // A difference of one cannot be evened out, only passed on. It goes to those who have had more.
    const int surplus = count_at(from, thread.rank) - count_at(to, thread.rank);
    if (surplus != 1) return surplus > 1;
    return recent_use(thread, from) <
           recent_use(waiting != nullptr ? *waiting : to.running->sched, to);
}

bool take_equal(RunQueue& from, RunQueue& to) {
    lock_both(from.lock, to.lock);
    const int rank = level_of(to);
    Schedulable* thread = first_fit(first_movable_from(from, rank), to);
    const bool moves = thread != nullptr && thread->rank == rank && is_worse_off(*thread, from, to);
    return finish_transfer(moves ? thread : nullptr, from, to);
}

// By what `other` has published, and so without its lock.
bool may_have_a_claim(const RunQueue& other, const RunQueue& mine) {
    const int rank = level_of(mine);
    return rank != idle_rank && other.offered.load(Order::relaxed) >= rank &&
           ready_at(other, rank) > (level_of(other) > rank ? 0 : ready_at(mine, rank));
}

}  // namespace

void share_time(RunQueue& mine) {
    {
        const Guard guard(mine.lock);
        recent_use(mine.running->sched, mine);  // Before time that it has just had is halved.
    }
    int moves_left = most_moves_a_slice;
    for_each_queue(mine.cpu, [&](RunQueue& other) {
        while (&other != &mine && moves_left > 0 && may_have_a_claim(other, mine) &&
               take_equal(other, mine)) {
            --moves_left;
        }
        return moves_left > 0;
    });
}

}  // namespace kernel::sched
