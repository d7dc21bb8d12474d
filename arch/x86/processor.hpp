// What CPUID says of the processor, by Intel SDM vol. 2A and AMD APM vol. 3, appendix E. Plain C++,
// so that it is tested on the host.
#pragma once

#include <cstddef>
#include <cstdint>

#include "arch/x86/cpuid.hpp"

namespace arch {

// The state that XSAVE manages (Intel SDM vol. 1, 13.1).
namespace xsave {
inline constexpr uint32_t x87_and_sse = 0x03, avx = 0x04, avx512 = 0xe0;
inline constexpr size_t legacy_size = 512, header_size = 64;
inline constexpr size_t largest_size = 2688;  // With all of those.

struct Layout {
    uint32_t components = 0;  // 0 for FXSAVE.
    size_t size = legacy_size;
};
}  // namespace xsave

struct Processor {
    enum class Vendor : uint8_t { other, intel, amd };
    enum class Host : uint8_t { none, other, kvm, qemu_tcg };

    Vendor vendor = Vendor::other;
    uint32_t family = 0, model = 0, stepping = 0;
    char name[49] = {};
    Host host = Host::none;
    char host_name[13] = {};

    bool has_nx = false;
    bool has_local_apic = false;
    bool has_x2apic = false;
    bool has_deadline_timer = false;
    bool has_tsc_adjust = false;
    bool has_invariant_tsc = false;
    bool has_rdrand = false;
    bool has_wrfsbase = false;
    bool tells_vectors_in_use = false;  // XGETBV with ECX = 1.
    bool lfence_always_waits = false;
    uint64_t tsc_hz = 0;  // 0 if it does not say.
    xsave::Layout all_vectors, without_avx512;

    bool is_virtual() const { return host != Host::none; }
};

Processor identify(const Cpuid& cpuid);

// The boot CPU, from the first step of start-up on.
inline constinit Processor processor;

}  // namespace arch
