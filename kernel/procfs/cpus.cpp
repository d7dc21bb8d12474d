// The CPUs as programs see them: /proc/cpuinfo, and their topology.
#include "arch/x86/clock.hpp"
#include "arch/x86/feature_names.hpp"
#include "arch/x86/topology.hpp"
#include "kernel/procfs/texts.hpp"
#include "kernel/sched/apparent_cpus.hpp"

namespace kernel::procfs {
namespace {

// Imagined CPUs are a core each, in one package.
arch::Place place_of(CpuIndex cpu) {
    const auto number = static_cast<uint32_t>(cpu);
    return apparent_cpus::are_imagined()
               ? arch::Place{.apic_id = number, .core = number, .next_sibling = cpu}
               : arch::topology[cpu];
}

bool share(Among among, CpuIndex a, CpuIndex b) {
    sched::pace(40);
    if (among == Among::package) return place_of(a).package == place_of(b).package;
    return among == Among::machine || place_of(a).core == place_of(b).core;
}

int count_among(Among among, CpuIndex cpu) {
    int count = 0;
    for (CpuIndex other = 0; other < apparent_cpus::count(); ++other) {
        count += share(among, cpu, other) ? 1 : 0;
    }
    return count;
}

// Of the cores in the package of `cpu`, those whose number is below `limit`.
int count_cores(CpuIndex cpu, uint32_t limit = UINT32_MAX) {
    int count = 0;
    for (CpuIndex other = 0; other < apparent_cpus::count(); ++other) {
        const arch::Place place = place_of(other);
        const bool is_last_of_core = place.next_sibling <= other;
        count += share(Among::package, cpu, other) && is_last_of_core && place.core < limit ? 1 : 0;
    }
    return count;
}

int core_in_package(CpuIndex cpu) {
    return count_cores(cpu, place_of(cpu).core);
}

// Such as 0-3,6.
template <class Holds>
void show_list(Text& text, Holds holds) {
    const char* comma = "";
    for (CpuIndex first = 0, last; first < apparent_cpus::count(); first = last + 1) {
        last = first;
        if (!holds(first)) continue;
        while (apparent_cpus::has(last + 1) && holds(last + 1)) ++last;
        text.print(first == last ? "{}{}" : "{}{}-{}", std::exchange(comma, ","), first, last);
    }
    text.add("\n");
}

// In hexadecimal, with a comma between words of 32 bits.
template <class Holds>
void show_mask(Text& text, Holds holds) {
    int digit = 0;
    for (CpuIndex cpu = apparent_cpus::count() - 1; cpu >= 0; --cpu) {
        digit = 2 * digit + (holds(cpu) ? 1 : 0);
        if (cpu % 4 == 0) text.print("{x}", std::exchange(digit, 0));
        if (cpu % 32 == 0) text.add(cpu != 0 ? "," : "\n");
    }
}

// The lines that are the same for all, which cost a hypervisor dearly to ask for.
struct Identity {
    Identity() {
        const arch::Cpuid cpuid;
        const arch::Cpuid::Leaf first = cpuid(0);
        const uint32_t words[] = {first.ebx, first.edx, first.ecx};
        __builtin_memcpy(vendor, words, sizeof words);
        line_size = 8 * arch::bits(cpuid(1).ebx, 15, 8);
        if (buffer) flags = arch::name_features(cpuid, buffer.span());
    }

    char vendor[13] = {};
    uint32_t line_size;
    heap::Buffer buffer{base::kib};
    std::string_view flags;
};

}  // namespace

constinit const Series cpu_numbers = {
    .next =
        [](const Subject&, int previous) {
            return apparent_cpus::has(previous + 1) ? previous + 1 : Series::none;
        },
    .settle = [](Subject& subject) { return apparent_cpus::has(subject.number); },
    .count = [](const Subject&) { return static_cast<size_t>(apparent_cpus::count()); },
};

void show_cpu_info(Text& text, const Subject&) {
    const Identity identity;
    if (!identity.buffer) return text.fail(Status::no_memory);
    const arch::Processor& processor = arch::processor;
    const uint64_t khz = arch::clock_rates().tsc_hz / 1000;
    for (CpuIndex cpu = 0; cpu < apparent_cpus::count(); ++cpu) {
        text.print("processor\t: {}\nvendor_id\t: {}\ncpu family\t: {}\nmodel\t\t: {}\n", cpu,
                   identity.vendor, processor.family, processor.model);
        text.print("model name\t: {}\nstepping\t: {}\ncpu MHz\t\t: {}.{03}\n", processor.name,
                   processor.stepping, khz / 1000, khz % 1000);
        text.print("physical id\t: {}\nsiblings\t: {}\ncore id\t\t: {}\ncpu cores\t: {}\n",
                   place_of(cpu).package, count_among(Among::package, cpu), core_in_package(cpu),
                   count_cores(cpu));
        text.print("apicid\t\t: {}\nflags\t\t:", place_of(cpu).apic_id);
        text.add(identity.flags);
        text.print("\nclflush size\t: {}\ncache_alignment\t: {}\n\n", identity.line_size,
                   identity.line_size);
    }
}

void show_core(Text& text, const Subject& subject) {
    text.print("{}\n", core_in_package(subject.number));
}

void show_package(Text& text, const Subject& subject) {
    text.print("{}\n", place_of(subject.number).package);
}

void show_cpu_list(Text& text, Among among, CpuIndex cpu) {
    show_list(text, [&](CpuIndex other) { return share(among, cpu, other); });
}

void show_cpu_mask(Text& text, Among among, CpuIndex cpu) {
    show_mask(text, [&](CpuIndex other) { return share(among, cpu, other); });
}

void show_affinity(Text& text, const Task& task) {
    const auto allows = [&](CpuIndex cpu) {
        return (apparent_cpus::affinity_word(task, cpu / 64) >> cpu % 64 & 1) != 0;
    };
    text.add("Cpus_allowed:\t");
    show_mask(text, allows);
    text.add("Cpus_allowed_list:\t");
    show_list(text, allows);
}

}  // namespace kernel::procfs
