// Faults of processors and firmware, and what is done about each. Plain C++ over `Msrs`, whose
// read() and write() may fail, so that it is tested on the host.
#pragma once

#include <cstdint>
#include <optional>

#include "arch/x86/processor.hpp"
#include "arch/x86/registers.hpp"

namespace arch::errata {

// Returns whether the bits in `mask` then have that value.
template <class Msrs>
bool set_bits(Msrs& msrs, Msr msr, uint64_t mask, uint64_t value) {
    const std::optional<uint64_t> old = msrs.read(msr);
    if (!old) return false;
    if ((*old & mask) == value) return true;
    return msrs.write(msr, (*old & ~mask) | value) &&
           (msrs.read(msr).value_or(*old) & mask) == value;
}

// A firmware setting for old operating systems hides the basic leaves past 2, and with them the
// topology and AVX.
template <class Msrs>
void lift_cpuid_limit(const Processor& cpu, Msrs& msrs) {
    constexpr uint64_t limit = 1U << 22;
    if (cpu.vendor == Processor::Vendor::intel) set_bits(msrs, Msr::misc_enable, limit, 0);
}

// On AMD's CPUs `lfence` holds `rdtsc` back only if DE_CFG says so, but for the two families that
// lack that register. Returns whether it does now.
template <class Msrs>
bool make_lfence_wait(const Processor& cpu, Msrs& msrs) {
    constexpr uint64_t serialising = 1U << 1;
    if (cpu.vendor != Processor::Vendor::amd || cpu.lfence_always_waits) return true;
    if (cpu.family == 0xf || cpu.family == 0x11) return true;
    return set_bits(msrs, Msr::amd_decode_configuration, serialising, serialising);
}

// AMD's erratum 400: once all cores halt, firmware may take them into C1E, which stops the local
// APIC's timer and on some the TSC. From family 12h on both keep running. Returns whether that
// cannot happen now.
template <class Msrs>
bool turn_c1e_off(const Processor& cpu, Msrs& msrs) {
    constexpr uint64_t smi_or_c1e_on_halt = 3U << 27;
    if (cpu.vendor != Processor::Vendor::amd || cpu.family > 0x11 || cpu.is_virtual()) return true;
    return !msrs.read(Msr::amd_interrupt_pending) ||
           set_bits(msrs, Msr::amd_interrupt_pending, smi_or_c1e_on_halt, 0);
}

// Firmware that sets one CPU's TSC leaves the difference in TSC_ADJUST (Intel SDM vol. 3, 18.17.3).
// With 0 there, all count from the same reset.
template <class Msrs>
void undo_tsc_changes(const Processor& cpu, Msrs& msrs) {
    if (cpu.has_tsc_adjust) set_bits(msrs, Msr::tsc_adjust, UINT64_MAX, 0);
}

// From Haswell to Kaby Lake the TSC-deadline timer can fail to fire, until a microcode update. The
// revisions are those that Linux requires. A hypervisor emulates the timer.
inline bool has_faulty_deadline_timer(const Processor& cpu, uint32_t microcode) {
    constexpr uint8_t any = 0xff;
    constexpr struct {
        uint8_t model, stepping;
        uint32_t mended_in;
    } faulty[] = {
        {0x3c, any, 0x22},    {0x45, any, 0x20},    {0x46, any, 0x17},       // Haswell
        {0x3f, 2, 0x3a},      {0x3f, 4, 0x0f},                               // Haswell servers
        {0x3d, any, 0x25},    {0x47, any, 0x17},    {0x4f, any, 0xb000020},  // Broadwell
        {0x56, 2, 0x11},      {0x56, 3, 0x700000e},                          // Broadwell D
        {0x56, 4, 0xf00000c}, {0x56, 5, 0xe000003},                          //
        {0x4e, any, 0xb2},    {0x5e, any, 0xb2},                             // Skylake
        {0x55, 3, 0x1000136}, {0x55, 4, 0x2000014},                          // Skylake servers
        {0x8e, any, 0x52},    {0x9e, any, 0x52},                             // Kaby Lake
    };
    if (cpu.vendor != Processor::Vendor::intel || cpu.family != 6 || cpu.is_virtual()) return false;
    for (const auto [model, stepping, mended_in] : faulty) {
        if (model == cpu.model && (stepping == any || stepping == cpu.stepping)) {
            return microcode < mended_in;
        }
    }
    return false;
}

}  // namespace arch::errata
