#include "kernel/explore/cpus.hpp"

#include <tuple>

#include "kernel/sched/apparent_cpus.hpp"

namespace kernel::explore::cpus {
namespace {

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

// Returns the CPU's bit, or 0 if it may use none of `among`.
uint64_t seat(Task& task, uint64_t among) {
    const uint64_t choice = among & task.imagined_affinity;
    if (choice == 0) return 0;
    if ((choice >> task.imagined_cpu & 1) == 0) task.imagined_cpu = std::countr_zero(choice);
    return uint64_t{1} << task.imagined_cpu;
}

}  // namespace

size_t select(std::span<search::Actor*> ready, search::Actor** out) {
    const Priority first = priority_of(thread_of(ready[0]));
    if (std::all_of(ready.begin(), ready.end(), [&](search::Actor* actor) {
            return priority_of(thread_of(actor)) == first && !is_possessive(thread_of(actor));
        })) {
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
        Thread& thread = thread_of(actor);
        if (std::exchange(level, priority_of(thread)) != priority_of(thread)) shared = 0;
        uint64_t cpu = seat(thread, free);
        free &= ~cpu;
        if (!is_possessive(thread)) {
            if (cpu == 0) cpu = seat(thread, shared);
            shared |= cpu;
        }
        if (cpu != 0) out[count++] = actor;
    }
    return count;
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
