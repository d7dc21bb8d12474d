// Control registers, model-specific registers, the TSC and I/O ports.
#pragma once

#include <cstdint>

namespace arch {

// Intel SDM vol. 4, table 2-2. The last two are in AMD's guides to each family.
enum class Msr : uint32_t {
    apic_base = 0x1b,
    tsc_adjust = 0x3b,
    microcode = 0x8b,
    misc_enable = 0x1a0,
    pat = 0x277,
    tsc_deadline = 0x6e0,
    x2apic_first = 0x800,
    efer = 0xc000'0080,
    star = 0xc000'0081,
    lstar = 0xc000'0082,
    fmask = 0xc000'0084,
    fs_base = 0xc000'0100,
    gs_base = 0xc000'0101,
    amd_interrupt_pending = 0xc001'0055,
    amd_decode_configuration = 0xc001'1029,
};

inline uint64_t read_msr(Msr msr) {
    uint32_t low, high;
    asm volatile("rdmsr" : "=a"(low), "=d"(high) : "c"(msr));
    return uint64_t{high} << 32 | low;
}

inline void write_msr(Msr msr, uint64_t value) {
    asm volatile("wrmsr" ::"c"(msr), "a"(static_cast<uint32_t>(value)), "d"(value >> 32)
                 : "memory");
}

// Intel SDM vol. 3, 2.5.
namespace cr4 {
inline constexpr uint64_t machine_checks = 1U << 6;
inline constexpr uint64_t global_pages = 1U << 7;
inline constexpr uint64_t fxsave = 1U << 9;
inline constexpr uint64_t simd_exceptions = 1U << 10;
inline constexpr uint64_t segment_bases = 1U << 16;
inline constexpr uint64_t xsave = 1U << 18;

inline void change(uint64_t bits, uint64_t to) {
    uint64_t value;
    asm volatile("mov %%cr4, %0" : "=r"(value));
    asm volatile("mov %0, %%cr4" ::"r"((value & ~bits) | to) : "memory");
}
inline void enable(uint64_t bits) {
    change(bits, bits);
}
inline void disable(uint64_t bits) {
    change(bits, 0);
}
}  // namespace cr4

// See errata::make_lfence_wait().
inline constinit bool lfence_waits = true;

// The fence keeps the read from moving ahead of earlier loads.
inline uint64_t read_tsc_after_lfence() {
    asm volatile("lfence" ::: "memory");
    return __builtin_ia32_rdtsc();
}

inline uint64_t read_tsc() {
    if (!lfence_waits) asm volatile("mfence" ::: "memory");
    return read_tsc_after_lfence();
}

template <class T = uint8_t>
T read_port(uint16_t port) {
    T value;
    asm volatile("in %1, %0" : "=a"(value) : "d"(port));
    return value;
}

inline void write_port(uint16_t port, uint8_t value) {
    asm volatile("out %0, %1" ::"a"(value), "d"(port));
}

inline void write_port_long(uint16_t port, uint32_t value) {
    asm volatile("out %0, %1" ::"a"(value), "d"(port));
}

inline void write_port_word(uint16_t port, uint16_t value) {
    asm volatile("out %0, %1" ::"a"(value), "d"(port));
}

}  // namespace arch
