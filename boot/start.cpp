// The start-up sequence.
#include "arch/x86/clock.hpp"
#include "arch/x86/cpu_setup.hpp"
#include "arch/x86/direct_map.hpp"
#include "arch/x86/isa_interrupts.hpp"
#include "arch/x86/lapic.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/smp.hpp"
#include "boot/command_line.hpp"
#include "boot/first_steps.hpp"
#include "boot/range_set.hpp"
#include "kernel/common/binaries.hpp"
#include "kernel/common/image.hpp"
#include "kernel/diagnostics/latency.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/files/console_input.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/files/unpack.hpp"
#include "kernel/lifecycle/processes.hpp"
#include "kernel/linux/call_table.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/log.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/policies/policies.hpp"
#include "kernel/procfs/procfs.hpp"
#include "kernel/random/entropy.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/sched/trace.hpp"
#include "kernel/space/view.hpp"
#include "kernel/time/clocks.hpp"
#include "kernel/time/timer.hpp"

extern "C" {
// From entry.S and the linker script.
extern const char boot_root[];
extern char weft_boot_percpu[];
extern arch::CpuStacks boot_stacks;
[[noreturn]] void restart_kernel();  // Goes to start_next_run().
}

namespace boot {
namespace {

using namespace kernel;
using arch::hooks::Caching;

constinit RangeSet ram, free_ram;

PhysicalAddress loaded_at(const void* part_of_image) {
    return {reinterpret_cast<uintptr_t>(part_of_image)};
}

base::Bytes bytes_of(PhysicalRange range) {
    return {arch::to_virtual(range.begin), range.size()};
}

// Tells the launcher which step begins, so that it can name the one that never ends, or else
// the user who asks.
void mark(std::string_view step) {
    if (options.verbose && console::wants_screen()) return log("starting: {}", step);
    tell("at {}\n", step);
}

void check_processor() {
    if (!arch::processor.has_nx) {
        refuse_to_boot("this CPU is too old, or its firmware hides NX (Execute Disable)");
    }
    if (!arch::processor.has_local_apic) {
        refuse_to_boot("this CPU is too old, or its firmware has turned the local APIC off");
    }
}

void check_options(const Handover& handover) {
    if (!handover.is_multiboot2) refuse_to_boot("the boot loader is not a Multiboot2 one");
    if (!handover.wrong_option.empty()) {
        refuse_to_boot("wrong boot option '{}'; the options are: {}", handover.wrong_option,
                       known_options);
    }
    if (policies::find(options.scheduler) == nullptr) {
        refuse_to_boot("wrong boot option 'sched={}'; the policies are:{}", options.scheduler,
                       policies::names);
    }
    if (!parse_payload(bytes_of(handover.information.module), options) ||
        reinterpret_cast<uintptr_t>(options.files.text().data()) % page_size != 0) {
        refuse_to_boot("the boot module is damaged, or is not Weft's");
    }
}

// The screen is within reach before the switch and after it.
void leave_boot_page_tables() {
    const arch::Framebuffer screen = arch::screen::in_use();
    const PhysicalRange range{{screen.address}, {screen.address + screen.size()}};
    void* pixels = arch::hooks::map_physical(range, Caching::write_combining);
    memory::enter_shared_view();
    arch::screen::move_to(pixels);
}

// An emulator checks each write to a page that has held code, until all of that is overwritten. The
// boot loader's lies at the ends of the ranges, where the page allocator begins.
void wipe_ends(PhysicalRange range) {
    constexpr size_t block = page_size << base::Buddy::max_order;
    if (range.end.value > 4 * base::gib) return;
    for (PhysicalAddress at = range.begin; at < range.end; at = at + page_size) {
        if (at - range.begin < block || range.end - at <= block) {
            pages::fill(arch::to_virtual(at), nullptr);
        }
    }
}

void set_aside_for_explorer() {
    free_ram.remove(explore::claim_memory(free_ram.ranges()));
    for (const PhysicalRange rest : free_ram.ranges()) wipe_ends(rest);
}

// Returns a page below 1 MiB, for the other CPUs to start in.
PhysicalAddress set_up_memory(const Handover& handover) {
    const BootInformation& information = handover.information;
    information.for_each_memory_range([](PhysicalRange range, bool usable) {
        if (usable) ram.add(range);
    });
    information.for_each_memory_range([](PhysicalRange range, bool usable) {
        if (!usable) ram.remove(range);
    });
    const PhysicalRange taken[] = {{loaded_at(weft_image_start), loaded_at(weft_image_end)},
                                   handover.range,
                                   information.module,
                                   {{0}, {page_size}}};
    free_ram = ram;
    for (const PhysicalRange range : taken) free_ram.remove(range);
    if (free_ram.ranges().empty() || free_ram.ranges()[0].begin.value >= 640 * base::kib) {
        refuse_to_boot("the memory map shows no free memory below 640 KiB");
    }
    const PhysicalAddress low_page = free_ram.ranges()[0].begin;
    free_ram.remove({{0}, {base::mib}});
    image::init(options.breakpoints.value_or(base::Bytes{}).size(), view::arena(0).begin);
    binaries::init();
    if (explore::enabled()) set_aside_for_explorer();
    memory::init(ram.ranges(), free_ram.ranges());
    leave_boot_page_tables();
    memory::add_high_memory(free_ram.ranges());
    return low_page;
}

base::Bytes map_table(uint64_t address, size_t length) {
    constexpr uint64_t beyond_any_firmware = 1UL << 46;
    if (address >= beyond_any_firmware) return {};
    return {arch::hooks::map_physical({{address}, {address + length}}, Caching::normal), length};
}

void read_acpi(base::Bytes root_pointer) {
    if (root_pointer.empty()) {
        root_pointer = arch::acpi::find_root_pointer(map_table(0xe0000, 0x20000));
    }
    arch::platform = arch::acpi::parse(root_pointer, map_table);
    if (arch::platform.problem != nullptr) {
        log("warning: {}, so only one CPU will run", arch::platform.problem);
    }
}

void start_clock() {
    const arch::ClockRates rates = options.virtual_clock ? arch::virtual_rates(options.slowdown)
                                                         : arch::calibrate(arch::platform);
    using arch::calibration::Verdict;
    switch (rates.verdict) {
        case Verdict::sound: break;
        case Verdict::no_source:
            refuse_to_boot("no HPET, PM timer or PIT to calibrate the clock with");
        case Verdict::implausible_tsc:
            refuse_to_boot("implausible calibration: the TSC runs at {} Hz, by {}", rates.tsc_hz,
                           rates.source);
        case Verdict::implausible_lapic:
            refuse_to_boot("implausible calibration: the local APIC's timer runs at {} Hz",
                           rates.lapic_hz);
    }
    arch::init_clock(rates);
    clocks::init();
}

void log_missing_cpu(uint32_t apic_id, const arch::Frame* fault) {
    if (fault == nullptr) return log("warning: the CPU with APIC ID {} does not answer", apic_id);
    log("warning: the CPU with APIC ID {} is left out: it took exception {} at 0x{x}", apic_id,
        fault->cause, fault->rip);
}

void start_other_cpus(PhysicalAddress low_page) {
    arch::start_cpus(options.switches.smp ? arch::platform.madt : base::Bytes{},
                     {.trampoline = low_page,
                      .first_root = loaded_at(boot_root),
                      .root = memory::shared_root(),
                      .run = sched::run,
                      .on_failure = log_missing_cpu});
}

void greet() {
    if (arch::choices.has_c1e) {
        log("warning: C1E may stop the timer; turn it off in the firmware's settings");
    }
    if (arch::choices.has_broken_xsave) log("warning: XSAVE does not work here, so AVX is off");
    if (!options.switches.x2apic && arch::lapic::uses_x2apic()) {
        log("warning: x2apic=off has no effect, since the firmware has switched x2APIC on already");
    }
    if (!console::wants_screen() && !options.verbose) return;
    log("{} CPUs, {} MiB, {}, {} timer, clock by {}{}", arch::cpu_count(),
        memory::total_pages() * page_size / base::mib,
        arch::lapic::uses_x2apic() ? "x2APIC" : "xAPIC",
        arch::choices.deadline_timer == arch::Use::used ? "TSC-deadline" : "one-shot",
        arch::clock_rates().source,
        arch::tsc_agreement() == arch::TscAgreement::differ ? ", over TSCs that differ" : "");
}

// All that each seeded run does afresh. Those say nothing here, since every byte takes time.
[[noreturn]] void start_run() {
    const bool is_seeded = explore::enabled();
    latency::init();
    trace::init();
    if (!is_seeded) mark("files");
    files::unpack();
    is_seeded ? explore::begin_run() : mark("program");
    entropy::init();
    processes::start_first();
    if (!is_seeded) console::write(console::Channel::control, "ready\n");
    if (!is_seeded && options.console_rings) console::move_to_rings(false);
    console::start_buffering();
    arch::release_cpus();
    sched::run();
}

}  // namespace

extern "C" [[noreturn]] void start_kernel() {
    const Handover& handover = take_first_steps();
    mark("options");
    check_options(handover);
    mark("processor");
    check_processor();
    arch::choose_features(options.switches);
    arch::set_up_cpu(0, weft_boot_percpu,
                     *arch::to_virtual<arch::CpuStacks>(loaded_at(&boot_stacks)));
    mark("memory");
    const PhysicalAddress low_page = set_up_memory(handover);
    mark("ACPI");
    read_acpi(handover.information.acpi_root_pointer);
    arch::disable_legacy_pics();
    arch::lapic::init();
    mark("clock");
    start_clock();
    mark("CPUs");
    start_other_cpus(low_page);
    greet();
    sched::init(*policies::find(options.scheduler));
    timers::start_heartbeat();
    files::init();
    procfs::init();
    linux_abi::init();
    console::start_input();
    if (explore::enabled() && options.console_rings) console::move_to_rings(true);
    if (explore::enabled()) explore::init(free_ram.ranges(), restart_kernel);
    start_run();
}

extern "C" [[noreturn]] void start_next_run() {
    explore::rewind();
    start_run();
}

}  // namespace boot
