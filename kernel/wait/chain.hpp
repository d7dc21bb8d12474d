// Following waits from holder to holder, while other CPUs may be changing them.
#pragma once

#include "arch/x86/cpu.hpp"
#include "kernel/wait/waiter.hpp"

namespace kernel::chain {

struct Step {
    Ref<Waiter> holder;
    uint64_t waits = 0;  // How many the waiting thread has begun.
};

// A chain is followed to its end in one go: its head may be blocked already, or in an interrupt.
inline void note_link(uint64_t number) {
    constexpr uint64_t short_chain = 8;
    if (number > short_chain) arch::excuse_stretch();
}

// If the chain leads back to the running thread, a sum that changes whenever a member wakes.
inline uint64_t fingerprint(Step (*step_from)(Waiter&), uint64_t most_steps) {
    Waiter& self = current_waiter();
    uint64_t sum = 0;
    Ref<Waiter> at(&self);
    Ref<Waiter> landmark;  // Brent's method, against a cycle that this thread only hangs from.
    for (uint64_t steps = 1; steps <= most_steps; ++steps) {
        note_link(steps);
        Step step = step_from(*at);
        sum = sum * 31 + step.waits + static_cast<uint64_t>(at->id);
        if (step.holder.get() == &self) return sum | 1;
        if (!step.holder || step.holder.get() == landmark.get()) return 0;
        at = std::move(step.holder);
        if ((steps & (steps - 1)) == 0) landmark = at;
    }
    return 0;
}

// Whether the running thread waits for itself. The links are read one by one, so only a second,
// equal reading shows that all held at once.
inline bool leads_back(Step (*step_from)(Waiter&), uint64_t most_steps = UINT64_MAX) {
    const uint64_t first = fingerprint(step_from, most_steps);
    return first != 0 && first == fingerprint(step_from, most_steps);
}

}  // namespace kernel::chain
