// What is decided from CPUID and the model-specific registers, on made-up CPUs.
#include "arch/x86/processor.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <vector>

#include "arch/x86/errata.hpp"
#include "arch/x86/topology.hpp"
#include "lib/base/random.hpp"

namespace {

using namespace arch;
using Leaf = Cpuid::Leaf;
using Leaves = std::map<std::pair<uint32_t, uint32_t>, Leaf>;

constexpr uint32_t extended = Cpuid::extended;
constexpr uint32_t has_xsave = 1U << 26, has_avx = 1U << 28, is_guest = 1U << 31;

Leaves leaves;
const Cpuid cpuid([](uint32_t leaf, uint32_t subleaf) { return leaves[{leaf, subleaf}]; });

Leaf& leaf(uint32_t number, uint32_t subleaf = 0) {
    return leaves[{number, subleaf}];
}

Leaf spelled(const char (&text)[13], uint32_t highest) {
    Leaf words{highest};
    memcpy(&words.ebx, text, 12);
    return words;
}

void make(const char (&vendor)[13], uint32_t version) {
    leaves = {
        {{0, 0}, spelled(vendor, 0x20)}, {{1, 0}, {version}}, {{extended, 0}, {extended + 0x28}}};
    std::swap(leaf(0).ecx, leaf(0).edx);
}

void make_intel(uint32_t version) {
    make("GenuineIntel", version);
}

void make_amd(uint32_t version) {
    make("AuthenticAMD", version);
}

void make_skylake_server() {
    make_intel(0x50654);
    leaf(1).ecx = has_xsave | has_avx;
    leaf(7).ebx = 1U << 16;
    leaf(0xd) = {0x2ff};
    leaf(0xd, 2) = {256, 576};
    leaf(0xd, 5) = {64, 1088};
    leaf(0xd, 6) = {512, 1152};
    leaf(0xd, 7) = {1024, 1664};
}

struct Msrs {
    std::optional<uint64_t> read(Msr msr) const {
        return values.contains(msr) ? std::optional(values.at(msr)) : std::nullopt;
    }
    bool write(Msr msr, uint64_t value) {
        if (values.contains(msr) && !ignores_writes) values[msr] = value;
        return values.contains(msr);
    }

    std::map<Msr, uint64_t> values;
    bool ignores_writes = false;
};

TEST(Cpuid, GivesZerosPastTheHighestLeafOfEachRange) {
    make_skylake_server();
    leaf(extended + 8) = leaf(Cpuid::hypervisor) = {5, 6, 7, 8};
    EXPECT_EQ(cpuid(0xd).eax, 0x2ff);
    EXPECT_EQ(cpuid(extended + 8).ebx, 6);
    EXPECT_EQ(cpuid(Cpuid::hypervisor).ebx, 0);
    leaf(0).eax = 0xc;
    EXPECT_EQ(cpuid(0xd).eax, 0);
    for (const uint32_t highest : {0U, extended + 7, 0xffff'ffffU}) {
        leaf(extended).eax = highest;
        EXPECT_EQ(cpuid(extended + 8).ebx, 0);
    }
}

TEST(Processor, IsNamed) {
    make_amd(0xa40f41);
    leaf(extended + 2) = spelled("Some  Chip  ", 0x20202020);
    leaf(1).ecx = is_guest;
    leaf(Cpuid::hypervisor) = spelled("Microsoft Hv", Cpuid::hypervisor + 5);
    Processor cpu = identify(cpuid);
    EXPECT_STREQ(cpu.name, "Some Chip");
    EXPECT_EQ(std::tuple(cpu.family, cpu.model, cpu.stepping), std::tuple(0x19, 0x44, 1));
    EXPECT_EQ(cpu.host, Processor::Host::other);
    leaf(Cpuid::hypervisor + 0x100) = spelled("KVMKVMKVM\0\0\0", Cpuid::hypervisor + 0x101);
    cpu = identify(cpuid);
    EXPECT_EQ(cpu.host, Processor::Host::kvm);
    EXPECT_STREQ(cpu.host_name, "KVMKVMKVM");
}

TEST(Processor, TurnsOnOnlyVectorStateThatIsWhole) {
    const auto after = [](auto change) {
        make_skylake_server();
        change();
        const xsave::Layout layout = identify(cpuid).all_vectors;
        return std::pair<int, int>(layout.components, layout.size);
    };
    EXPECT_EQ(after([] {}), std::pair(0xe7, 2688));
    EXPECT_EQ(identify(cpuid).without_avx512.size, 832);
    EXPECT_EQ(after([] { leaf(0).eax = 2; }), std::pair(0, 512));
    EXPECT_EQ(after([] { leaf(0xd).eax = 0; }), std::pair(0, 512));
    EXPECT_EQ(after([] { leaf(1).ecx = has_avx; }), std::pair(0, 512));
    EXPECT_EQ(after([] { leaf(1).ecx = has_xsave; }), std::pair(3, 576));
    EXPECT_EQ(after([] { leaf(0xd).eax = 0xe3; }), std::pair(3, 576));
    EXPECT_EQ(after([] { leaf(0xd).eax = 0x67; }), std::pair(7, 832));
    EXPECT_EQ(after([] { leaf(0xd, 7).ebx = 4096; }), std::pair(7, 832));
    EXPECT_EQ(after([] { leaf(7).ebx = 0; }), std::pair(7, 832));
}

TEST(Processor, TakesTheTscRateFromCpuidOnlyOnBareMetal) {
    make_intel(0x706e5);
    leaf(0x15) = {2, 78, 38'400'000};
    EXPECT_EQ(identify(cpuid).tsc_hz, 1'497'600'000);
    leaf(1).ecx = is_guest;
    EXPECT_EQ(identify(cpuid).tsc_hz, 0);
}

TEST(Errata, TheDeadlineTimerNeedsItsMicrocode) {
    const auto is_faulty = [](uint32_t version, uint32_t microcode, uint32_t features = 0) {
        make_intel(version);
        leaf(1).ecx = features;
        return errata::has_faulty_deadline_timer(identify(cpuid), microcode);
    };
    for (const auto& [version, mended_in] : std::map<uint32_t, uint32_t>{{0x306c3, 0x22},
                                                                         {0x306f2, 0x3a},
                                                                         {0x306f4, 0xf},
                                                                         {0x50654, 0x2000014},
                                                                         {0x906e9, 0x52}}) {
        EXPECT_TRUE(is_faulty(version, mended_in - 1));
        EXPECT_FALSE(is_faulty(version, mended_in));
        EXPECT_FALSE(is_faulty(version, 0, is_guest));
    }
    for (const uint32_t sound : {0x206a7, 0x306a9, 0x50657, 0x706e5}) {
        EXPECT_FALSE(is_faulty(sound, 0));
    }
}

TEST(Errata, LfenceIsMadeToWaitOrIsNotTrusted) {
    constexpr Msr msr = Msr::amd_decode_configuration;
    Msrs none, working{{{msr, 0x200}}}, deaf{{{msr, 0}}, true};
    make_amd(0x800f11);
    EXPECT_TRUE(errata::make_lfence_wait(identify(cpuid), working));
    EXPECT_EQ(working.values[msr], 0x202);
    EXPECT_FALSE(errata::make_lfence_wait(identify(cpuid), deaf));
    EXPECT_FALSE(errata::make_lfence_wait(identify(cpuid), none));
    leaf(extended + 0x21).eax = 4;
    EXPECT_TRUE(errata::make_lfence_wait(identify(cpuid), none));
    make_amd(0x60fb1);
    EXPECT_TRUE(errata::make_lfence_wait(identify(cpuid), none));
    make_intel(0x306c3);
    EXPECT_TRUE(errata::make_lfence_wait(identify(cpuid), none));
}

TEST(Errata, C1eIsTurnedOffWhereItStopsTheTimer) {
    constexpr Msr msr = Msr::amd_interrupt_pending;
    for (const auto& [version, after] :
         std::map<uint32_t, uint64_t>{{0x60fb1, 0xb0}, {0x100f42, 0xb0}, {0x600f20, 0x1800'00b0}}) {
        Msrs msrs{{{msr, 0x1800'00b0}}};
        make_amd(version);
        EXPECT_TRUE(errata::turn_c1e_off(identify(cpuid), msrs));
        EXPECT_EQ(msrs.values[msr], after);
    }
    make_amd(0x100f42);
    Msrs none, deaf{{{msr, 1U << 28}}, true};
    EXPECT_TRUE(errata::turn_c1e_off(identify(cpuid), none));
    EXPECT_FALSE(errata::turn_c1e_off(identify(cpuid), deaf));
}

TEST(Errata, WhatFirmwareDidIsUndone) {
    Msrs msrs{{{Msr::misc_enable, 0xc50089}, {Msr::tsc_adjust, 12345}}};
    make_intel(0x306c3);
    errata::lift_cpuid_limit(identify(cpuid), msrs);
    errata::undo_tsc_changes(identify(cpuid), msrs);
    EXPECT_EQ(msrs.values[Msr::misc_enable], 0x850089);
    EXPECT_EQ(msrs.values[Msr::tsc_adjust], 12345);
    leaf(7).ebx = 2;
    errata::undo_tsc_changes(identify(cpuid), msrs);
    EXPECT_EQ(msrs.values[Msr::tsc_adjust], 0);
}

std::tuple<int, int, bool> place_of(uint32_t apic_id) {
    const Place place = locate(cpuid, identify(cpuid), apic_id);
    return {place.package, place.core, place.is_slow};
}

TEST(Topology, IsReadFromEachKindOfLeaf) {
    make_intel(0x90672);  // Alder Lake.
    leaf(0xb, 0) = {1, 2, 0x100};
    leaf(0xb, 1) = {7, 20, 0x201};
    leaf(0x1a).eax = 0x2000'0001;
    EXPECT_EQ(place_of(0x91), std::tuple(1, 0x48, false));
    leaf(7).edx = 1U << 15;
    EXPECT_EQ(place_of(0x42), std::tuple(0, 0x21, true));
    leaf(0x1a).eax = 0x4000'0001;
    EXPECT_EQ(place_of(0x09), std::tuple(0, 4, false));

    make_intel(0x106ca);  // An Atom with two cores of two threads.
    leaf(1).edx = 1U << 28;
    leaf(1).ebx = 4U << 16;
    EXPECT_EQ(place_of(3), std::tuple(0, 3, false));
    leaf(4).eax = 1U << 26 | 0x21;
    EXPECT_EQ(place_of(3), std::tuple(0, 1, false));

    make_amd(0x100f42);  // Four cores.
    leaf(extended + 8).ecx = 3;
    EXPECT_EQ(place_of(5), std::tuple(1, 5, false));
    make_amd(0x800f11);  // Eight of two threads.
    leaf(extended + 1).ecx = 1U << 22;
    leaf(extended + 8).ecx = 0x400f;
    leaf(extended + 0x1e).ebx = 0x100;
    EXPECT_EQ(place_of(13), std::tuple(0, 6, false));
    leaf(extended + 0x26) = {1U << 30, 1U << 28};
    EXPECT_EQ(place_of(13), std::tuple(0, 6, true));
}

TEST(Topology, FillsFastCoresThenSlowOnesThenSiblings) {
    std::vector<Place> places = {{.core = 8, .is_slow = true}, {.core = 0}, {.core = 0},
                                 {.core = 9, .is_slow = true}, {.core = 1}, {.core = 1}};
    const Topology machine(places);
    std::vector<CpuIndex> order;
    const auto is_busy = [&](CpuIndex cpu) {
        return std::count(order.begin(), order.end(), cpu) != 0;
    };
    while (order.size() < places.size()) {
        CpuIndex first = 0;
        while (is_busy(first)) ++first;
        order.push_back(machine.best_idle(
            first, [](CpuIndex) { return true; }, is_busy));
    }
    EXPECT_EQ(order, (std::vector{1, 4, 0, 3, 2, 5}));
}

TEST(Topology, NoAllowedIdleCpuIsBetterThanTheChosen) {
    base::Random dice(8);
    for (int round = 0; round < 3000; ++round) {
        const auto count = static_cast<CpuIndex>(1 + dice.below(9));
        const uint64_t slow_cores = dice.below(2) * dice.next(), cores = 1 + dice.below(12);
        std::vector<Place> places(count);
        for (Place& place : places) {
            place.core = static_cast<uint32_t>(dice.below(cores));
            place.is_slow = (slow_cores >> place.core & 1) != 0;
        }
        const Topology machine(places);
        const auto first = static_cast<CpuIndex>(dice.below(count));
        const uint64_t busy = dice.next() & ~(1U << first), allowed = dice.next() | 1U << first;
        const auto is_busy = [&](CpuIndex cpu) { return (busy >> cpu & 1) != 0; };
        const auto is_allowed = [&](CpuIndex cpu) { return (allowed >> cpu & 1) != 0; };
        const auto worth = [&](CpuIndex cpu) {
            int rivals = 0;
            for (CpuIndex other = 0; other < count; ++other) {
                rivals += places[other].core == places[cpu].core && is_busy(other) ? 1 : 0;
            }
            return std::tuple(rivals, places[cpu].is_slow, (cpu - first + count) % count);
        };
        const CpuIndex chosen = machine.best_idle(first, is_allowed, is_busy);
        ASSERT_TRUE(is_allowed(chosen) && !is_busy(chosen));
        ASSERT_TRUE(chosen == first || !machine.is_uniform());
        for (CpuIndex cpu = 0; cpu < count; ++cpu) {
            ASSERT_TRUE(is_busy(cpu) || !is_allowed(cpu) || worth(chosen) <= worth(cpu));
        }
    }
}

}  // namespace
