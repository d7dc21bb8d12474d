#include "kernel/sched/watchdog.hpp"

#include "kernel/log/panic.hpp"

namespace kernel::sched::watchdog {
namespace {

// Only the heads of the queues are watched. Whoever is stuck ends up there.
constexpr int depth = 8;

template <class Visit>
void for_first_few(Task* task, Visit visit) {
    for (int seen = 0; task != nullptr && seen < depth; ++seen) {
        visit(*task);
        task = RunQueue::List::next(*task);
    }
}

bool is_at_rest(const RunQueue& locked) {
    return !locked.attention.load(Order::seq_cst) &&
           detail::moves_under_way.load(Order::seq_cst) == 0;
}

void check_against(Task& waiting, const RunQueue& other) {
    if (waiting.rank <= other.running->rank || !waiting.affinity.contains(other.cpu)) return;
    panic("watchdog: thread {} waits at priority {} while CPU {}, which it may use, is at {}",
          waiting.id, waiting.rank, other.cpu, other.running->rank);
}

int threads_in_play() {
    int count = 0;
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) count += load(cpu);
    return count;
}

// Each thread that was ready before it may have one slice first, and each CPU may have begun one.
void pass_over(Task& waiting, int rivals) {
    Task::PassedOver& count = waiting.passed_over;
    if (count.rank != waiting.rank) count = {.rank = waiting.rank};
    count.most_rivals = std::max(count.most_rivals, rivals);
    if (++count.slices <= 2 * (count.most_rivals + arch::cpu_count())) return;
    panic("watchdog: thread {} is ready, but {} slices have gone to the others of {} threads",
          waiting.id, count.slices, count.most_rivals);
}

}  // namespace

void detail::check_priorities(RunQueue& mine) {
    for_each_queue(mine.cpu, [&](RunQueue& other) {
        if (&other != &mine && level_of(other) >= mine.offered.load(Order::relaxed)) return true;
        lock_both(mine.lock, other.lock);
        if (is_at_rest(mine) && is_at_rest(other)) {
            const auto check = [&](Task& waiting) { check_against(waiting, other); };
            for_first_few(mine.pinned.first(), check);
            for_first_few(mine.movable.first(), check);
        }
        unlock_both(mine.lock, other.lock);
        return true;
    });
}

void detail::count_slice(RunQueue& mine) {
    if (!traits.turns_are_ages) return;  // Such a policy may be as unfair as it likes.
    const int rank = level_of(mine), rivals = threads_in_play();
    const auto count = [&](Task& waiting) {
        if (waiting.rank == rank && waiting.affinity.contains(mine.cpu)) pass_over(waiting, rivals);
    };
    // A thread behind its equals on another CPU is that CPU's to count.
    for_each_queue(mine.cpu, [&](RunQueue& queue) {
        if (&queue != &mine && level_of(queue) <= rank) return true;
        const Guard guard(queue.lock);
        if (&queue == &mine) for_first_few(queue.pinned.first(), count);
        for_first_few(first_movable_from(queue, rank), count);
        return true;
    });
}

}  // namespace kernel::sched::watchdog
