// Interrupts off: nothing can preempt the holder. That excludes others on one CPU, and on one only.
// It does not nest, and any kernel call turns interrupts on again.
#pragma once

#include <weft/locks/lock.hpp>

namespace weft::locks {

class IrqOff {
public:
    static constexpr int max_cpus = 1;

    static void lock() { asm volatile("cli" ::: "memory"); }
    // Without the `nop`, older QEMUs can overlook an interrupt that is pending.
    static void unlock() { asm volatile("sti; nop" ::: "memory"); }
};

}  // namespace weft::locks
