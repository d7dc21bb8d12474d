// Facts about the machine as a whole, what Weft uses of it, and its power switch.
#pragma once

#include "arch/x86/acpi.hpp"
#include "arch/x86/processor.hpp"

namespace arch {

// The boot options that keep Weft from using a feature.
struct Switches {
    bool x2apic = true;
    bool tsc_deadline = true;
    bool avx512 = true;
    bool smp = true;
};

// Whether a feature is used, and if not, why.
enum class Use : uint8_t { used, absent, switched_off, firmware_opts_out, faulty };

struct Choices {
    Use x2apic = Use::absent;
    Use deadline_timer = Use::absent;
    Use avx512 = Use::absent;
    uint32_t microcode = 0;  // Its revision, if the CPU tells.
    bool has_c1e = false;    // It could not be turned off.
    bool has_broken_xsave = false;
};

// Filled in during start-up.
inline constinit acpi::Platform platform;
inline constinit Choices choices;

// On the boot CPU: the first fills in `processor`, the second `choices`. The firmware's say on
// x2APIC comes later, when its tables can be read.
void identify_processor();
void choose_features(const Switches& switches);

// On each CPU.
void work_around_errata();

inline bool is_virtual_machine() {
    return processor.is_virtual();
}

// Whether this is QEMU translating instructions, where `pause` costs as much as a hundred others.
inline bool is_software_emulated() {
    return processor.host == Processor::Host::qemu_tcg;
}

// From the CPU's generator if it has one, and else only the TSC.
uint64_t hardware_random();

// Through ACPI. It returns if the machine cannot do that.
void power_off();

}  // namespace arch
