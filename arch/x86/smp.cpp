#include "arch/x86/smp.hpp"

#include <iterator>
#include <weft/atomic.hpp>

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/cpu_setup.hpp"
#include "arch/x86/direct_map.hpp"
#include "arch/x86/hooks.hpp"
#include "arch/x86/lapic.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/registers.hpp"
#include "arch/x86/topology.hpp"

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

    // The boot CPU's orders.
    enum class Next : uint8_t { read_tsc, adjust_tsc, finish } next = Next::read_tsc;
    int64_t skew = 0;
    TscAgreement agreement = TscAgreement::agree;

    // The newcomer's answers.
    uintptr_t offset = 0;
    Place place;
    uint64_t tsc = 0;
    weft::Atomic<const Frame*> fault;  // Released, in place of a step.
};
using Next = Handshake::Next;

constinit Handshake handshake;
constinit Place* places = nullptr;
constinit int64_t* adjustments = nullptr;  // What each CPU has in TSC_ADJUST.
constinit void (*run_cpu)() = nullptr;
constinit weft::Atomic<bool> released;

weft::Duration patience() {
    return weft::seconds(is_virtual_machine() ? 5 : 1);
}

bool answers_within(weft::Duration span) {
    const auto has_answered = [] { return handshake.step.load(Order::acquire) % 2 != 0; };
    const weft::Instant limit = now() + span;
    while (!has_answered() && handshake.fault.load(Order::relaxed) == nullptr && now() < limit) {
        weft::cpu_relax();
    }
    return has_answered();
}

bool carries_out(Next order) {
    handshake.next = order;
    handshake.step.fetch_add(1, Order::release);
    return answers_within(patience());
}

// A round can take a host's whole time slice, so time limits them as well as their number.
std::optional<calibration::Skew> measure_skew() {
    constexpr int least_rounds = 3, most_rounds = 200;
    const weft::Instant limit = now() + weft::milliseconds(1);
    calibration::Skew skew;
    for (int round = 0; round < least_rounds || (round < most_rounds && now() < limit); ++round) {
        const uint64_t before = read_tsc();
        if (!carries_out(Next::read_tsc)) return std::nullopt;
        skew.add(before, handshake.tsc, read_tsc());
    }
    return skew;
}

bool adjust_tsc(int64_t cycles) {
    handshake.skew = cycles;
    adjustments[started_cpus] += cycles;
    return carries_out(Next::adjust_tsc);
}

// The CPUs of a package share one counter, and could tell a difference too small to measure here.
bool adjust_like_its_package() {
    adjustments[started_cpus] = 0;
    const Place* first = std::find_if(places, places + started_cpus, [](const Place& place) {
        return place.package == handshake.place.package;
    });
    const int64_t cycles = adjustments[first - places];
    return cycles == 0 || adjust_tsc(cycles);
}

// A TSC that was set by measurement is trusted only after a sharp look.
bool compare_clocks() {
    std::optional<calibration::Skew> skew =
        adjust_like_its_package() ? measure_skew() : std::nullopt;
    const bool agrees = skew && skew->may_be_none();
    for (int tries = processor.has_tsc_adjust ? 3 : 0; tries > 0 && skew && !skew->may_be_none();
         --tries) {
        skew = adjust_tsc(skew->estimate()) ? measure_skew() : std::nullopt;
    }
    if (!skew) return false;
    handshake.skew = skew->estimate();
    handshake.agreement = agrees                   ? TscAgreement::agree
                          : skew->is_surely_none() ? TscAgreement::made_to_agree
                                                   : TscAgreement::differ;
    return true;
}

bool start_cpu(uint32_t apic_id, base::PhysicalAddress code) {
    handshake.fault.store(nullptr, Order::relaxed);
    if (apic_id >= UINT8_MAX && !lapic::uses_x2apic()) return false;
    handshake.stacks = static_cast<CpuStacks*>(hooks::allocate_forever(sizeof(CpuStacks)));
    handshake.data = hooks::allocate_forever(per_cpu_size());
    starting_stack = std::end(handshake.stacks->idle);
    first_words.index = started_cpus;
    handshake.step.store(0, Order::release);

    const auto startup = static_cast<uint32_t>(lapic::startup_command | code.value >> 12);
    lapic::send(apic_id, lapic::init_command);
    answers_within(is_virtual_machine() ? weft::microseconds(10) : weft::milliseconds(10));
    lapic::send(apic_id, startup);
    if (!answers_within(weft::microseconds(200))) lapic::send(apic_id, startup);
    if (answers_within(patience()) && compare_clocks() && carries_out(Next::finish)) return true;
    lapic::send(apic_id, lapic::init_command);  // So that it cannot turn up later.
    return false;
}

void answer() {
    handshake.step.fetch_add(1, Order::release);
}

Next await_order() {
    while (handshake.step.load(Order::acquire) % 2 != 0) weft::cpu_relax();
    return handshake.next;
}

}  // namespace

extern "C" void start_further_cpu() {
    handshake.offset = set_up_cpu(started_cpus, handshake.data, *handshake.stacks);
    lapic::init();
    handshake.place = locate(Cpuid(), processor, lapic::id());
    answer();
    for (Next order; (order = await_order()) != Next::finish; answer()) {
        if (order == Next::adjust_tsc) {
            write_msr(Msr::tsc_adjust, read_msr(Msr::tsc_adjust) + handshake.skew);
        }
        handshake.tsc = read_tsc();
    }
    init_timer(handshake.agreement, handshake.skew);
    answer();
    while (!released.load(Order::acquire)) halt_until_interrupt();
    run_cpu();
}

void abandon_start(const Frame& frame) {
    handshake.fault.store(&frame, Order::release);
    halt_forever();
}

void start_cpus(base::Bytes madt, const CpuStartPlan& plan) {
    size_t listed = 1;
    acpi::for_each_cpu(madt, [&](uint32_t) { ++listed; });
    auto* offsets = static_cast<uintptr_t*>(hooks::allocate_forever(listed * sizeof(uintptr_t)));
    places = static_cast<Place*>(hooks::allocate_forever(listed * sizeof(Place)));
    adjustments = static_cast<int64_t*>(hooks::allocate_forever(listed * sizeof(int64_t)));
    offsets[0] = WEFT_CPU_WORD(offset);
    places[0] = locate(Cpuid(), processor, lapic::id());
    cpu_offsets = offsets;

    auto* code = to_virtual<char>(plan.trampoline);
    __builtin_memcpy(code, trampoline, trampoline_end - trampoline);
    __builtin_memcpy(code + (trampoline_root - trampoline), &plan.first_root, sizeof(uint32_t));
    starting_root = plan.root.value;
    run_cpu = plan.run;

    acpi::for_each_cpu(madt, [&](uint32_t apic_id) {
        const auto is_it = [&](const Place& place) { return place.apic_id == apic_id; };
        if (std::any_of(places, places + started_cpus, is_it)) return;
        if (!start_cpu(apic_id, plan.trampoline)) {
            return plan.on_failure(apic_id, handshake.fault.load(Order::acquire));
        }
        offsets[started_cpus] = handshake.offset;
        places[started_cpus++] = handshake.place;
    });
    topology = Topology({places, static_cast<size_t>(started_cpus)});
}

void release_cpus() {
    released.store(true, Order::release);
    for (CpuIndex cpu = 1; cpu < cpu_count(); ++cpu) send_ipi(cpu, Ipi::reschedule);
}

void send_ipi(CpuIndex target, Ipi ipi) {
    constexpr Vector vectors[] = {Vector::reschedule, Vector::tlb_shootdown, Vector::heartbeat,
                                  Vector::console_backlog};
    lapic::send(places[target].apic_id,
                ipi == Ipi::nmi ? lapic::nmi_command
                                : static_cast<uint32_t>(vectors[static_cast<size_t>(ipi)]));
}

}  // namespace arch
