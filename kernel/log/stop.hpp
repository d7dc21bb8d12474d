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
// Returns false if this CPU is doing that itself, or if the NMI is put off.
[[nodiscard]] bool note_nmi(const arch::Frame& frame);

// While one lives, an NMI that would stop this CPU is put off. It is for a short change, with no
// pause in it, to something that is read after the stop and cannot be read half changed.
class StopHoldOff {
public:
    StopHoldOff();
    ~StopHoldOff();
    StopHoldOff(const StopHoldOff&) = delete;
    StopHoldOff& operator=(const StopHoldOff&) = delete;
};

// Where a CPU was when an NMI stopped it, or null.
const arch::Frame* stopped_at(arch::CpuIndex cpu);

}  // namespace kernel
