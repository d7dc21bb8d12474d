#include "kernel/explore/cpus.hpp"

#include <tuple>

#include "kernel/sched/apparent_cpus.hpp"

namespace kernel::explore::cpus {
namespace {

constexpr CpuIndex no_seat = -1;  // Any will do.

Thread& thread_of(search::Actor* actor) {
    return *static_cast<Runner*>(actor)->thread;
}

Priority priority_of(const Task& task) {
    return task.priority.load(Order::relaxed);
}

bool masks_interrupts(const Task& task) {
    const arch::Frame& frame = task.context.frame();
    return frame.cause <= arch::Cause::linux_call && (frame.rflags & arch::flags::interrupts) == 0;
}

// It keeps its CPU from its equals.
bool is_possessive(const Task& task) {
    return !task.sliced.load(Order::relaxed) || masks_interrupts(task);
}

bool goes_before(search::Actor* one, search::Actor* other) {
    const auto key = [](const Task& task) {
        return std::tuple(masks_interrupts(task), priority_of(task), -task.turn);
    };
    return key(thread_of(one)) > key(thread_of(other));
}

// Its favourite, as a bit, or 0 if it may use none of `among`.
uint64_t pick(const Runner& runner, uint64_t among) {
    const Task& task = *runner.thread;
    const uint64_t choice = among & task.imagined_affinity;
    const uint64_t wish = uint64_t{1} << (masks_interrupts(task) ? task.imagined_cpu : runner.home);
    return (choice & wish) != 0 ? wish : choice & -choice;
}

}  // namespace

size_t select(std::span<search::Actor*> ready, search::Actor** out) {
    const Priority first = priority_of(thread_of(ready[0]));
    if (std::all_of(ready.begin(), ready.end(), [&](search::Actor* actor) {
            return priority_of(thread_of(actor)) == first && !is_possessive(thread_of(actor));
        })) {
        for (search::Actor* actor : ready) static_cast<Runner*>(actor)->seat = no_seat;
        return std::copy(ready.begin(), ready.end(), out) - out;
    }
    // They are nearly in order already.
    for (size_t i = 1; i < ready.size(); ++i) {
        for (size_t k = i; k > 0 && goes_before(ready[k], ready[k - 1]); --k) {
            std::swap(ready[k], ready[k - 1]);
        }
    }
    size_t count = 0;
    uint64_t free = apparent_cpus::all_imagined(), shared = 0;  // The second by the present level.
    Priority level{};
    for (search::Actor* actor : ready) {
        Runner& runner = *static_cast<Runner*>(actor);
        const Task& task = *runner.thread;
        if (std::exchange(level, priority_of(task)) != priority_of(task)) shared = 0;
        uint64_t cpu = pick(runner, free);
        free &= ~cpu;
        if (!is_possessive(task)) cpu = pick(runner, shared |= cpu);
        if (cpu == 0) continue;
        runner.seat = std::countr_zero(cpu);
        out[count++] = actor;
    }
    return count;
}

void take_seat(Runner& runner) {
    if (runner.seat == no_seat) return leave_seat(runner);
    runner.thread->imagined_cpu = runner.seat;
}

void leave_seat(Runner& runner) {
    Task& task = *runner.thread;
    if (!masks_interrupts(task)) task.imagined_cpu = std::countr_zero(pick(runner, UINT64_MAX));
}

bool surely_has_one(const Task& task) {
    const Task* rival = sched::next_ready();
    const Task& self = current_task();
    const auto yields_to_it = [&](const Task& other, int rank) {
        const int own = static_cast<int>(priority_of(task));
        return &other == &task || rank < own ||
               (rank == own && !is_possessive(other) && !is_possessive(task));
    };
    return yields_to_it(self, static_cast<int>(priority_of(self))) &&
           (rival == nullptr || yields_to_it(*rival, rival->rank));
}

}  // namespace kernel::explore::cpus
