// Time as the sweeps count it: in slices, which a busy host cannot use up.
//
// In virtual time the clock counts instructions, so it is exact. QEMU then runs all CPUs in one
// thread, and goes on to the next at a `pause`. So a busy thread works in steps that end in one,
// and the CPUs advance together, a lap at a time.
//
// In real time the host may stall any CPU, or QEMU's timers, for any time. There a slice has passed
// once the referee has slept for one and then run on every CPU, which shows that each has taken the
// timer interrupt that was due.
#pragma once

#include "api.hpp"

namespace sweeps::pace {

// Before all else.
void init(bool real_time);

bool is_real_time();
Duration slice();

// In virtual time an interrupt is a lap late, or a few if it meets a spinlock. This allows for
// that.
inline Duration moment() {
    return slice() / 10;
}

// Short laps are more exact, and long ones quicker to emulate.
void set_lap(Duration lap);
void step();

// The time in slices. In virtual time it has a fraction, and each slice has a moment in which to
// end.
double slices();

// For the referee. In real time slices pass only here.
void let_pass(int slices);

}  // namespace sweeps::pace
