// Equal shares for equal priorities. On one CPU rotation sees to that. Across CPUs, each takes the
// waiting threads that are worse off than its own.
//
// Only the CPU that gains a thread moves it, and in rotation the thread keeps its turn. So a
// move never lengthens a wait: whoever has become ready since stays behind it, wherever it goes.
#include "arch/x86/clock.hpp"
#include "kernel/sched/run_queue.hpp"

namespace kernel::sched {
namespace {

constexpr int most_moves_a_slice = 16;
constexpr Duration half_life = weft::milliseconds(256);

// CPU time, halved at the end of each half-life. It is brought up to date only when asked for.
Duration recent_use(Task& task, const RunQueue& queue) WEFT_REQUIRES(queue.lock) {
    const Instant now = arch::now();
    const Duration total = queue.cpu_time(task, now);
    Task::Use& use = task.use;
    const int64_t period = now.ns / half_life.ns;
    use.recent += total - std::exchange(use.counted, total);
    use.recent.ns >>= std::min(period - std::exchange(use.period, period), 63L);
    return use.recent;
}

// The equals next in line that have had next to nothing beside the running thread, as those have
// that soon block again. Counted as load, they would leave it a CPU to itself for ever.
int count_nappers(RunQueue& queue) WEFT_REQUIRES(queue.lock) {
    constexpr int most_counted = 8, least_ratio = 4;
    Task& running = *queue.running;
    const Duration use = recent_use(running, queue);
    if (use < time_slice * least_ratio) return 0;
    int count = 0;
    for (Task* next = queue.best();
         next != nullptr && next->rank == running.rank && count < most_counted &&
         recent_use(*next, queue) * least_ratio < use;
         next = RunQueue::List::next(*next)) {
        ++count;
    }
    return count;
}

int count_at(const RunQueue& queue, int rank) WEFT_REQUIRES(queue.lock) {
    return ready_at(queue, rank) + (queue.running->rank == rank ? 1 : 0);
}

bool is_worse_off(Task& task, const RunQueue& from, RunQueue& to)
    WEFT_REQUIRES(from.lock, to.lock) {
    // Its rival is whoever would run next on `to`.
    Task* waiting = ready_at(to, task.rank) != 0 ? to.best() : nullptr;
    if (level_of(from) > task.rank) {
        return waiting == nullptr || !traits.turns_are_ages || task.turn < waiting->turn;
    }
    // A difference of one cannot be evened out, only passed on. It goes to those who have had more.
    const int surplus = count_at(from, task.rank) - count_at(to, task.rank);
    if (surplus > 1) return true;
    const int nappers = count_nappers(to);
    if (surplus + nappers < 1) return false;
    const bool has_rival = waiting != nullptr && nappers == 0;
    return recent_use(task, from) < recent_use(has_rival ? *waiting : *to.running, to);
}

bool take_equal(RunQueue& from, RunQueue& to) {
    lock_both(from.lock, to.lock);
    const int rank = level_of(to);
    Task* task = first_fit(first_movable_from(from, rank), to);
    const bool moves = task != nullptr && task->rank == rank && is_worse_off(*task, from, to);
    return finish_transfer(moves ? task : nullptr, from, to);
}

// By what `other` has published, and so without its lock.
bool may_have_a_claim(const RunQueue& other, const RunQueue& mine, int nappers) {
    const int rank = level_of(mine);
    return rank != idle_rank && other.offered.load(Order::relaxed) >= rank &&
           ready_at(other, rank) >
               (level_of(other) > rank ? 0 : std::max(ready_at(mine, rank) - nappers, 0));
}

}  // namespace

void share_time(RunQueue& mine) {
    int nappers = 0;
    {
        const Guard guard(mine.lock);
        recent_use(*mine.running, mine);  // Counts the time just had, before that is halved.
        nappers = count_nappers(mine);
    }
    int moves_left = most_moves_a_slice;
    for_each_queue(mine.cpu, [&](RunQueue& other) {
        while (&other != &mine && moves_left > 0 && may_have_a_claim(other, mine, nappers) &&
               take_equal(other, mine)) {
            --moves_left;
            nappers = 0;  // On their account, one move a slice.
        }
        return moves_left > 0;
    });
}

}  // namespace kernel::sched
