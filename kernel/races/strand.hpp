// A thread, as far as order goes.
#pragma once

#include "kernel/races/clock.hpp"

namespace kernel::races {

struct Strand {
    // Slot 0 is no thread's. It counts the sequentially consistent fences.
    explicit Strand(uint32_t slot) : clock(Epoch{slot, 1}) {}

    uint32_t slot() const { return clock.own().slot; }

    void acquire(const Clock& from) { clock.join(from); }
    void release(Clock& to) {
        to.absorb(clock);
        clock.tick();
    }
    // From all that `other` has done so far.
    void learn_from(Strand& other) {
        acquire(other.clock);
        other.clock.tick();
    }

    Clock clock;
    Clock fenced;    // What its last release fence has released.
    Clock unfenced;  // What its next acquire fence will acquire.
};

}  // namespace kernel::races
