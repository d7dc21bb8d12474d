#include "arch/x86/smp.hpp"

#include <iterator>
#include <weft/atomic.hpp>

#include "arch/x86/clock.hpp"
#include "arch/x86/context.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/cpu_setup.hpp"
#include "arch/x86/direct_map.hpp"
#include "arch/x86/hooks.hpp"
#include "arch/x86/lapic.hpp"
#include "arch/x86/registers.hpp"

extern "C" {
extern const char trampoline[], trampoline_root[], trampoline_end[];
constinit uint64_t starting_root = 0;
constinit void* starting_stack = nullptr;
}

namespace arch {

constinit int started_cpus = 1;
constinit const uintptr_t* cpu_offsets = nullptr;

namespace {

using weft::Order;

// CPUs start one at a time. The newcomer makes `step` odd and the boot CPU makes it even, each
// with a release that hands over the other fields.
struct Handshake {
    weft::Atomic<int> step;
    CpuStacks* stacks = nullptr;
    void* data = nullptr;
    uintptr_t offset = 0;
    uint64_t tsc = 0;
    int64_t skew = 0;
};
constexpr int clock_rounds = 3;
constexpr int last_step = 2 * clock_rounds + 3;

constinit Handshake handshake;
constinit uint32_t* apic_ids = nullptr;
constinit void (*run_cpu)() = nullptr;
constinit weft::Atomic<bool> released;

bool reaches(int step, weft::Duration patience) {
    const weft::Instant limit = now() + patience;
    while (now() < limit && handshake.step.load(Order::acquire) < step) weft::cpu_relax();
    return handshake.step.load(Order::acquire) >= step;
}

// The newcomer reads its TSC between two readings of ours. If it falls outside, they differ.
bool compare_clocks(weft::Duration patience) {
    uint64_t shortest = UINT64_MAX;
    handshake.skew = 0;
    for (int round = 1; round <= clock_rounds; ++round) {
        const uint64_t before = read_tsc();
        handshake.step.store(2 * round, Order::release);
        if (!reaches(2 * round + 1, patience)) return false;
        const uint64_t took = read_tsc() - before;
        if (handshake.tsc - before > took && took < shortest) {
            handshake.skew = static_cast<int64_t>(before + took / 2 - handshake.tsc);
            shortest = took;
        }
    }
    handshake.step.store(last_step - 1, Order::release);
    return reaches(last_step, patience);
}

bool start_cpu(uint32_t apic_id, base::PhysicalAddress code) {
    if (apic_id >= UINT8_MAX && !lapic::uses_x2apic()) return false;
    const bool emulated = has(Feature::hypervisor);
    const weft::Duration patience = weft::seconds(emulated ? 5 : 1);
    handshake.stacks = static_cast<CpuStacks*>(hooks::allocate_forever(sizeof(CpuStacks)));
    handshake.data = hooks::allocate_forever(per_cpu_size());
    starting_stack = std::end(handshake.stacks->idle);
    handshake.step.store(0, Order::release);

    const auto startup = static_cast<uint32_t>(lapic::startup_command | code.value >> 12);
    lapic::send(apic_id, lapic::init_command);
    reaches(1, emulated ? weft::microseconds(10) : weft::milliseconds(10));
    lapic::send(apic_id, startup);
    if (!reaches(1, weft::microseconds(200))) lapic::send(apic_id, startup);
    if (reaches(1, patience) && compare_clocks(patience)) return true;
    lapic::send(apic_id, lapic::init_command);  // So that it cannot turn up later.
    return false;
}

}  // namespace

extern "C" void start_further_cpu() {
    handshake.offset = set_up_cpu(started_cpus, handshake.data, *handshake.stacks);
    init_contexts();
    lapic::init();
    for (int step = 1; step < last_step; step += 2) {
        handshake.tsc = read_tsc();
        handshake.step.store(step, Order::release);
        while (handshake.step.load(Order::acquire) == step) weft::cpu_relax();
    }
    init_timer(handshake.skew);
    handshake.step.store(last_step, Order::release);
    while (!released.load(Order::acquire)) halt_until_interrupt();
    run_cpu();
}

void start_cpus(const acpi::Platform& platform, const CpuStartPlan& plan) {
    size_t listed = 1;
    acpi::for_each_cpu(platform.madt, [&](uint32_t) { ++listed; });
    auto* offsets = static_cast<uintptr_t*>(hooks::allocate_forever(listed * sizeof(uintptr_t)));
    apic_ids = static_cast<uint32_t*>(hooks::allocate_forever(listed * sizeof(uint32_t)));
    offsets[0] = WEFT_CPU_WORD(offset);
    apic_ids[0] = lapic::id();
    cpu_offsets = offsets;

    auto* code = to_virtual<char>(plan.trampoline);
    __builtin_memcpy(code, trampoline, trampoline_end - trampoline);
    __builtin_memcpy(code + (trampoline_root - trampoline), &plan.first_root, sizeof(uint32_t));
    starting_root = plan.root.value;
    run_cpu = plan.run;

    acpi::for_each_cpu(platform.madt, [&](uint32_t apic_id) {
        if (std::count(apic_ids, apic_ids + started_cpus, apic_id) != 0) return;
        if (!start_cpu(apic_id, plan.trampoline)) return plan.on_failure(apic_id);
        offsets[started_cpus] = handshake.offset;
        apic_ids[started_cpus++] = apic_id;
    });
}

void release_cpus() {
    released.store(true, Order::release);
    for (CpuIndex cpu = 1; cpu < cpu_count(); ++cpu) send_ipi(cpu, Ipi::reschedule);
}

void send_ipi(CpuIndex target, Ipi ipi) {
    constexpr Vector vectors[] = {Vector::reschedule, Vector::tlb_shootdown, Vector::heartbeat};
    lapic::send(apic_ids[target], ipi == Ipi::nmi
                                      ? lapic::nmi_command
                                      : static_cast<uint32_t>(vectors[static_cast<size_t>(ipi)]));
}

}  // namespace arch
