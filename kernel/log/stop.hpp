// Stopping the other CPUs, because the run is over or the kernel cannot go on.
#pragma once

#include "arch/x86/frame.hpp"
#include "arch/x86/percpu.hpp"

namespace kernel {

// Halts every other CPU, after noting where it was. Of two CPUs that call this, one returns; a
// second call on that CPU does nothing.
void stop_other_cpus();
bool is_stopping();

// For an NMI: notes that this CPU was at `frame`, and halts it if another is stopping the machine.
// Returns false if this CPU is doing that itself.
[[nodiscard]] bool note_nmi(const arch::Frame& frame);

// Where a CPU was when an NMI stopped it, or null.
const arch::Frame* stopped_at(arch::CpuIndex cpu);

}  // namespace kernel
