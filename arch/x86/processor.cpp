#include "arch/x86/processor.hpp"

#include <algorithm>
#include <initializer_list>
#include <string_view>

namespace arch {
namespace {

// CPUID's texts are padded with spaces at either end, and `out` is zeroed and a byte longer.
std::string_view spell(std::initializer_list<uint32_t> words, char* out) {
    size_t length = 0;
    for (const uint32_t word : words) {
        for (int shift = 0; shift < 32; shift += 8) {
            const auto letter = static_cast<char>(word >> shift);
            const bool is_padding = letter == ' ' && (length == 0 || out[length - 1] == ' ');
            if (letter >= ' ' && !is_padding) out[length++] = letter;
        }
    }
    if (length != 0 && out[length - 1] == ' ') out[--length] = '\0';
    return {out, length};
}

void read_identity(const Cpuid& cpuid, Processor& cpu) {
    const Cpuid::Leaf maker = cpuid(Cpuid::basic);
    char buffer[13] = {};
    const std::string_view vendor = spell({maker.ebx, maker.edx, maker.ecx}, buffer);
    if (vendor == "GenuineIntel") cpu.vendor = Processor::Vendor::intel;
    if (vendor == "AuthenticAMD" || vendor == "HygonGenuine") cpu.vendor = Processor::Vendor::amd;

    const uint32_t version = cpuid(1).eax;
    const uint32_t family = bits(version, 11, 8);
    cpu.family = family + (family == 0xf ? bits(version, 27, 20) : 0);
    cpu.model = bits(version, 7, 4) | (family >= 6 ? bits(version, 19, 16) << 4 : 0);
    cpu.stepping = bits(version, 3, 0);

    const auto [a, b, c, d] = cpuid(Cpuid::extended + 2);
    const auto [e, f, g, h] = cpuid(Cpuid::extended + 3);
    const auto [i, j, k, l] = cpuid(Cpuid::extended + 4);
    if (spell({a, b, c, d, e, f, g, h, i, j, k, l}, cpu.name).empty()) {
        std::copy(vendor.begin(), vendor.end(), cpu.name);
    }
}

// A hypervisor that also poses as Hyper-V gives its own name in the second range.
void read_host(const Cpuid& cpuid, Processor& cpu) {
    cpu.host = Processor::Host::other;
    for (const uint32_t range : {Cpuid::hypervisor, Cpuid::hypervisor + 0x100}) {
        const Cpuid::Leaf leaf = cpuid(range);
        if (leaf.eax == 0) continue;
        std::fill_n(cpu.host_name, sizeof cpu.host_name, '\0');
        const std::string_view name = spell({leaf.ebx, leaf.ecx, leaf.edx}, cpu.host_name);
        if (name == "KVMKVMKVM") cpu.host = Processor::Host::kvm;
        if (name == "TCGTCGTCGTCG") cpu.host = Processor::Host::qemu_tcg;
    }
}

// `layout` with `wanted` added, provided that all of that is offered and has a place. CPUID's own
// total counts components that are not enabled, on some emulators.
xsave::Layout extend(xsave::Layout layout, uint32_t wanted, const Cpuid& cpuid) {
    constexpr uint32_t leaf = 0xd;
    if ((cpuid(leaf).eax & wanted) != wanted) return layout;
    size_t size = std::max(layout.size, xsave::legacy_size + xsave::header_size);
    for (int component = 2; component < 8; ++component) {
        if (!bit(wanted, component)) continue;
        const Cpuid::Leaf place = cpuid(leaf, component);
        const size_t end = size_t{place.ebx} + place.eax;
        if (place.eax == 0 || end > xsave::largest_size) return layout;
        size = std::max(size, end);
    }
    return {layout.components | wanted, size};
}

// Each needs the one before, or XSETBV faults.
void read_vectors(const Cpuid& cpuid, Processor& cpu) {
    xsave::Layout layout;
    // QEMU takes CR4.OSXSAVE for reserved if XSAVE has none of its extensions, and hangs on it.
    const bool would_hang = cpu.host == Processor::Host::qemu_tcg && cpuid(0xd, 1).eax == 0;
    if (bit(cpuid(1).ecx, 26) && !would_hang) layout = extend(layout, xsave::x87_and_sse, cpuid);
    if (layout.components != 0 && bit(cpuid(1).ecx, 28)) layout = extend(layout, xsave::avx, cpuid);
    cpu.without_avx512 = layout;
    if ((layout.components & xsave::avx) != 0 && bit(cpuid(7).ebx, 16)) {
        layout = extend(layout, xsave::avx512, cpuid);
    }
    cpu.all_vectors = layout;
    cpu.tells_vectors_in_use = bit(cpuid(0xd, 1).eax, 2);
}

}  // namespace

Processor identify(const Cpuid& cpuid) {
    Processor cpu;
    const Cpuid::Leaf features = cpuid(1), more = cpuid(7);
    read_identity(cpuid, cpu);
    if (bit(features.ecx, 31)) read_host(cpuid, cpu);
    read_vectors(cpuid, cpu);
    cpu.has_local_apic = bit(features.edx, 9);
    cpu.has_x2apic = bit(features.ecx, 21);
    cpu.has_deadline_timer = bit(features.ecx, 24);
    cpu.has_rdrand = bit(features.ecx, 30);
    cpu.has_wrfsbase = bit(more.ebx, 0);
    cpu.has_tsc_adjust = bit(more.ebx, 1);
    cpu.has_nx = bit(cpuid(Cpuid::extended + 1).edx, 20);
    cpu.has_invariant_tsc = bit(cpuid(Cpuid::extended + 7).edx, 8);
    cpu.lfence_always_waits = bit(cpuid(Cpuid::extended + 0x21).eax, 2);
    // Intel SDM vol. 3, 19.7.3. A hypervisor may pass the leaf on while it scales the TSC.
    if (const Cpuid::Leaf ratio = cpuid(0x15); ratio.eax != 0 && !cpu.is_virtual()) {
        cpu.tsc_hz = uint64_t{ratio.ecx} * ratio.ebx / ratio.eax;
    }
    return cpu;
}

}  // namespace arch
