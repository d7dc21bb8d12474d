// Keeping the CPUs' TLBs true to the page tables.
#pragma once

namespace kernel::tlb {

// Carries out the invalidations that other CPUs have asked of this one. It may be called with any
// lock held, and is nearly free if there are none.
void serve();

// An idle CPU touches no application memory, so nobody interrupts it or waits for it: its
// invalidations pile up until it leaves.
void enter_idle();
void leave_idle();

}  // namespace kernel::tlb
