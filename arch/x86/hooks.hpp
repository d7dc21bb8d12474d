// Everything that the architecture layer calls in the kernel above it. All of them run with
// interrupts off.
#pragma once

#include <cstddef>
#include <cstdint>

#include "arch/x86/frame.hpp"
#include "lib/base/address.hpp"

namespace arch::hooks {

// Interrupts, already acknowledged. A reschedule IPI has no hook: leaving the kernel does its work.
void on_timer();
void on_tlb_shootdown();  // Also at each step of a busy wait, with any lock held.
void on_console_interrupt();
void on_console_backlog();
void on_heartbeat();

// An NMI. It may have stopped anything, the holder of any lock included.
void on_nmi(Frame& frame);

// Any other exception. `address` is the faulting address of a page fault.
void on_exception(Frame& frame, uintptr_t address);

extern "C" {
// The last thing before a return to an application, unless ThreadWords lets a call go without. It
// may switch threads, or end this one.
void on_return_to_app(Frame& frame);
// In a checked build only: interrupts have just gone off, or are about to come on.
void on_interrupts_off();
void on_interrupts_on();
}
// Likewise: the present stretch with interrupts off has no bound.
void on_stretch_excused();

// Zeroed, page-aligned memory that is never freed. Panics if there is none.
void* allocate_forever(size_t bytes);

// Makes firmware tables or device memory addressable.
enum class Caching { normal, write_combining, uncached };
void* map_physical(base::PhysicalRange range, Caching caching);

}  // namespace arch::hooks
