#include "arch/x86/machine.hpp"

#include "arch/x86/registers.hpp"

namespace arch {

bool is_virtual_machine() {
    return has(Feature::hypervisor);
}

bool is_software_emulated() {
    constexpr uint32_t hypervisor_leaf = 0x4000'0000, tcg_signature = 0x5447'4354;  // "TCGT"
    return is_virtual_machine() && raw_cpuid(hypervisor_leaf, 0).ebx == tcg_signature;
}

uint64_t hardware_random() {
    uint64_t bits = 0;
    if (has(Feature::rdrand)) asm volatile("rdrand %0" : "=r"(bits) : : "cc");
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
