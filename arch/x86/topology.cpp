#include "arch/x86/topology.hpp"

#include <algorithm>
#include <bit>

namespace arch {
namespace {

// How many low bits of an APIC ID tell apart the threads of a core, and those of a package.
struct Widths {
    uint32_t core = 0, package = 0;
};

uint32_t bits_to_count(uint32_t count) {
    return std::bit_width(std::max(count, 1U) - 1);
}

// Leaf 0xB has a level a subleaf, the threads first (Intel SDM vol. 3, 9.9.2).
Widths by_levels(const Cpuid& cpuid) {
    constexpr uint32_t none = 0, threads = 1, most_levels = 8;
    Widths widths;
    for (uint32_t level = 0; level < most_levels; ++level) {
        const Cpuid::Leaf leaf = cpuid(0xb, level);
        if (bits(leaf.ecx, 15, 8) == none) break;
        if (bits(leaf.ecx, 15, 8) == threads) widths.core = bits(leaf.eax, 4, 0);
        widths.package = bits(leaf.eax, 4, 0);
    }
    return widths;
}

// AMD APM vol. 3, E.4.7 and E.4.16.
Widths of_older_amd(const Cpuid& cpuid) {
    const uint32_t sizes = cpuid(Cpuid::extended + 8).ecx;
    const bool tells_threads = bit(cpuid(Cpuid::extended + 1).ecx, 22);
    const uint32_t threads = tells_threads ? bits(cpuid(Cpuid::extended + 0x1e).ebx, 15, 8) + 1 : 1;
    return {bits_to_count(threads),
            bits(sizes, 15, 12) != 0 ? bits(sizes, 15, 12) : bits_to_count(bits(sizes, 7, 0) + 1)};
}

// Without leaf 4, which counts the cores, each CPU is taken for one.
Widths of_older_intel(const Cpuid& cpuid) {
    if (!bit(cpuid(1).edx, 28)) return {};
    const uint32_t package = bits_to_count(bits(cpuid(1).ebx, 23, 16));
    const uint32_t caches = cpuid(4).eax;
    const uint32_t cores = caches != 0 ? bits_to_count(bits(caches, 31, 26) + 1) : package;
    return {package - std::min(cores, package), package};
}

bool is_slow(const Cpuid& cpuid, const Processor& processor) {
    constexpr uint32_t intel_atom = 0x20, amd_efficiency = 1;
    if (processor.vendor == Processor::Vendor::amd) {
        const Cpuid::Leaf leaf = cpuid(Cpuid::extended + 0x26);
        return bit(leaf.eax, 30) && bits(leaf.ebx, 31, 28) == amd_efficiency;
    }
    return bit(cpuid(7).edx, 15) && bits(cpuid(0x1a).eax, 31, 24) == intel_atom;
}

}  // namespace

Place locate(const Cpuid& cpuid, const Processor& processor, uint32_t apic_id) {
    const Widths widths = cpuid(0xb).ebx != 0                          ? by_levels(cpuid)
                          : processor.vendor == Processor::Vendor::amd ? of_older_amd(cpuid)
                                                                       : of_older_intel(cpuid);
    return {.apic_id = apic_id,
            .package = apic_id >> std::max(widths.package, widths.core),
            .core = apic_id >> widths.core,
            .is_slow = is_slow(cpuid, processor)};
}

Topology::Topology(std::span<Place> places) : places_(places) {
    const auto count = static_cast<CpuIndex>(places.size());
    bool has_siblings = false, has_several_cores = false, has_two_kinds = false;
    for (CpuIndex cpu = 0; cpu < count; ++cpu) {
        Place& place = places[cpu];
        CpuIndex next = (cpu + 1) % count;
        while (places[next].core != place.core) next = (next + 1) % count;
        place.next_sibling = next;
        has_siblings |= next != cpu;
        has_several_cores |= place.core != places[0].core;
        has_two_kinds |= place.is_slow != places[0].is_slow;
    }
    is_uniform_ = !(has_siblings && has_several_cores) && !has_two_kinds;
}

}  // namespace arch
