#include "kernel/log/stop.hpp"

#include <weft/atomic.hpp>

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "kernel/log/console.hpp"

namespace kernel {
namespace {

using arch::CpuIndex;
using weft::Atomic;
using weft::Order;

constexpr CpuIndex nobody = -1;
constinit Atomic<CpuIndex> stopper{nobody};
WEFT_PER_CPU constinit arch::PerCpu<Atomic<const arch::Frame*>> stop_frames;

// Only a CPU's own NMI handler sees these, so only the compiler has to keep their order.
struct HoldOffs {
    Atomic<int> count;
    Atomic<bool> owes_nmi;
};
WEFT_PER_CPU constinit arch::PerCpu<HoldOffs> hold_offs;

void count_hold_off(int change) {
    Atomic<int>& count = hold_offs.local().count;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    count.store(count.load(Order::relaxed) + change, Order::relaxed);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

}  // namespace

void stop_other_cpus() {
    CpuIndex first = nobody;
    if (!stopper.compare_exchange(first, arch::this_cpu(), Order::seq_cst)) {
        if (first == arch::this_cpu()) return;
        arch::halt_forever();
    }
    console::seize();
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        if (cpu != arch::this_cpu()) arch::send_ipi(cpu, arch::Ipi::nmi);
    }
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        if (cpu == arch::this_cpu()) continue;
        const weft::Instant limit = arch::now() + weft::seconds(1);
        while (stopped_at(cpu) == nullptr && arch::now() < limit) weft::cpu_relax();
    }
}

bool is_stopping() {
    return stopper.load(Order::relaxed) != nobody;
}

bool note_nmi(const arch::Frame& frame) {
    if (stopper.load(Order::relaxed) == arch::this_cpu()) return false;
    if (HoldOffs& own = hold_offs.local(); own.count.load(Order::relaxed) != 0) {
        own.owes_nmi.store(true, Order::relaxed);
        return false;
    }
    stop_frames.local().store(&frame, Order::release);  // Pairs with stopped_at().
    if (is_stopping()) arch::halt_forever();
    return true;
}

StopHoldOff::StopHoldOff() {
    count_hold_off(1);
}

StopHoldOff::~StopHoldOff() {
    count_hold_off(-1);
    HoldOffs& own = hold_offs.local();
    if (!own.owes_nmi.load(Order::relaxed) || own.count.load(Order::relaxed) != 0) return;
    own.owes_nmi.store(false, Order::relaxed);
    arch::send_ipi(arch::this_cpu(), arch::Ipi::nmi);
}

const arch::Frame* stopped_at(CpuIndex cpu) {
    return stop_frames.of(cpu).load(Order::acquire);
}

}  // namespace kernel
