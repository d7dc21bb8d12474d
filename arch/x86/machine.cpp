#include "arch/x86/machine.hpp"

#include "arch/x86/errata.hpp"
#include "arch/x86/guarded_access.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

// Which model has which register is poorly documented, and a hypervisor may lack any.
struct GuardedMsrs {
    static std::optional<uint64_t> read(Msr msr) {
        uint64_t value;
        return guarded_read_msr(msr, &value) ? std::optional(value) : std::nullopt;
    }
    static bool write(Msr msr, uint64_t value) { return guarded_write_msr(msr, value); }
};
constexpr GuardedMsrs msrs;

// Intel SDM vol. 3, 10.11.7.1: leaf 1 puts it into the upper half. AMD's is in the lower.
uint32_t read_microcode_revision() {
    if (processor.vendor != Processor::Vendor::intel) {
        return static_cast<uint32_t>(GuardedMsrs::read(Msr::microcode).value_or(0));
    }
    GuardedMsrs::write(Msr::microcode, 0);
    Cpuid()(1);
    return static_cast<uint32_t>(GuardedMsrs::read(Msr::microcode).value_or(0) >> 32);
}

Use choose(bool is_offered, bool is_switched_on) {
    if (!is_offered) return Use::absent;
    return is_switched_on ? Use::used : Use::switched_off;
}

}  // namespace

void identify_processor() {
    errata::lift_cpuid_limit(identify(Cpuid()), msrs);
    processor = identify(Cpuid());
}

void choose_features(const Switches& switches) {
    choices.microcode = read_microcode_revision();
    choices.x2apic = choose(processor.has_x2apic, switches.x2apic);
    choices.avx512 =
        choose((processor.all_vectors.components & xsave::avx512) != 0, switches.avx512);
    choices.deadline_timer = choose(processor.has_deadline_timer, switches.tsc_deadline);
    if (choices.deadline_timer == Use::used &&
        errata::has_faulty_deadline_timer(processor, choices.microcode)) {
        choices.deadline_timer = Use::faulty;
    }
}

void work_around_errata() {
    errata::lift_cpuid_limit(processor, msrs);
    errata::undo_tsc_changes(processor, msrs);
    if (!errata::make_lfence_wait(processor, msrs)) lfence_waits = false;
    if (!errata::turn_c1e_off(processor, msrs)) choices.has_c1e = true;
}

uint64_t hardware_random() {
    uint64_t bits = 0;
    if (processor.has_rdrand) asm volatile("rdrand %0" : "=r"(bits) : : "cc");
    return bits ^ read_tsc();
}

// ACPI 6.5, 4.8.3.2.1.
void power_off() {
    constexpr unsigned type_shift = 10, sleep_enable = 1U << 13;
    if (!platform.power_off_type) return;
    for (const uint16_t port : platform.pm1_control_ports) {
        if (port == 0) continue;
        write_port_word(port, (*platform.power_off_type & 7U) << type_shift | sleep_enable);
    }
}

}  // namespace arch
