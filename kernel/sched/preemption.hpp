// Preemption inside the kernel, which otherwise runs with interrupts off.
//
// A loop whose length is up to the application pays for each round here. Costs are rough counts of
// instructions, and add up from the time that the CPU last had interrupts on, so a short call is
// never broken up and nested loops need not know of each other. After a pause the thread may be on
// another CPU, and whatever no wait::Mutex guards may have changed.
#pragma once

#include "kernel/sync/spinlock.hpp"
#include "kernel/sync/work.hpp"

namespace kernel::sched {

// Lets interrupts in, and a better thread run. The caller is a thread, and holds no spinlock.
void allow_preemption();

// Pauses if that is due.
inline void pace(int cost) {
    if (work::spend(cost)) allow_preemption();
}

// The same for the holder of one spinlock, which is released meanwhile.
template <class Lock>
void pace(int cost, Lock& lock) WEFT_REQUIRES(lock) {
    if (!work::spend(cost)) return;
    lock.unlock();
    allow_preemption();
    lock.lock();
}

}  // namespace kernel::sched
