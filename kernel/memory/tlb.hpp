// Keeping the CPUs' TLBs true to the page tables.
#pragma once

#include "arch/x86/page_table.hpp"
#include "kernel/common/prelude.hpp"

namespace kernel::tlb {

// Makes this CPU use `root`. Nearly free if it does already.
void switch_to(arch::PageTable& root);

// An idle CPU touches no application memory, so it is normally neither interrupted nor waited for:
// its invalidations pile up until it leaves. But it may walk tables speculatively, so it must
// forget those before they are freed.
enum class Reach : uint8_t { busy_cpus, idle_cpus_too };
void enter_idle();
void leave_idle();

// On return no CPU uses what `root` said of `range` before the call.
void shoot_down(const arch::PageTable& root, VirtualRange range, Reach reach = Reach::busy_cpus);

// Carries out the invalidations that other CPUs have asked of this one. It may be called with any
// lock held, and is nearly free if there are none.
void serve();

}  // namespace kernel::tlb
