// The native calls that tell of the machine.
#include <weft/machine.hpp>

#include "arch/x86/clock.hpp"
#include "arch/x86/fpu.hpp"
#include "arch/x86/keyboard.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/registers.hpp"
#include "arch/x86/screen.hpp"
#include "arch/x86/topology.hpp"
#include "kernel/common/options.hpp"
#include "kernel/files/console_output.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/space/app_memory.hpp"

namespace weft::calls {
namespace {

using namespace kernel;
using arch::choices;
using arch::processor;
using arch::Use;

constexpr uint64_t megahertz = 1'000'000;

class Description {
public:
    explicit Description(std::span<char> room) : room_(room) {}

    template <class... Arguments>
    void add(std::string_view pattern, const Arguments&... arguments) {
        length_ += base::format(room_.subspan(length_), pattern, arguments...).size();
    }

    void begin(const char* topic) { add("{}{<12}", length_ != 0 ? "\n" : "", topic); }

    void add_why_not(const char* feature, Use use) {
        constexpr const char* reasons[] = {"", "not offered", "switched off",
                                           "refused by the firmware", "faulty in this microcode"};
        if (use != Use::used) add("; {} is {}", feature, reasons[static_cast<int>(use)]);
    }

    size_t length() const { return length_; }

private:
    std::span<char> room_;
    size_t length_ = 0;
};

void describe_processor(Description& out) {
    out.begin("Processor:");
    out.add("{}", processor.name);
    out.begin("Model:");
    out.add("family 0x{x}, model 0x{x}, stepping {}, microcode 0x{x}", processor.family,
            processor.model, processor.stepping, choices.microcode);
    out.begin("Hypervisor:");
    const char* unnamed = processor.is_virtual() ? "nameless" : "none";
    out.add("{}", processor.host_name[0] != '\0' ? processor.host_name : unnamed);
    out.begin("Vectors:");
    out.add("{} bits", arch::vector_bits());
    if (choices.has_broken_xsave) return out.add("; XSAVE does not work");
    out.add_why_not("AVX-512", choices.avx512);
}

void describe_time(Description& out) {
    constexpr const char* agreements[] = {"in step", "put in step", "out of step"};
    const arch::ClockRates& rates = arch::clock_rates();
    out.begin("Clock:");
    out.add("{} MHz by {}; TSCs {}{}{}", rates.tsc_hz / megahertz, rates.source,
            agreements[static_cast<int>(arch::tsc_agreement())],
            processor.has_invariant_tsc ? ", invariant" : "",
            arch::lfence_waits ? "" : ", by mfence");
    out.begin("Timer:");
    if (choices.deadline_timer == Use::used) {
        out.add("TSC-deadline");
    } else {
        out.add("one-shot, {} MHz", rates.lapic_hz / megahertz);
    }
    out.add_why_not("TSC-deadline", choices.deadline_timer);
    if (choices.has_c1e) out.add("; C1E is on");
}

void describe_console(Description& out) {
    const arch::Uart& uart = console::serial_port();
    const arch::Framebuffer screen = arch::screen::in_use();
    out.begin("Console:");
    if (uart.present()) out.add("serial 0x{x} at {}", uart.port(), uart.baud());
    if (!uart.present()) out.add("no serial port");
    if (screen.address == 0) return out.add("; no screen or keyboard in use");
    out.add("; {}x{} {}", screen.width, screen.height, screen.text_mode ? "text" : "pixels");
    out.add("; {} controller", arch::keyboard::is_present() ? "PS/2" : "no PS/2");
}

void describe_cpus(Description& out) {
    out.begin("APIC:");
    out.add("{}", choices.x2apic == Use::used ? "x2APIC" : "xAPIC");
    out.add_why_not("x2APIC", choices.x2apic);
    out.begin("CPUs:");
    if (arch::platform.problem != nullptr) return out.add("1, since {}", arch::platform.problem);
    int listed = 0;
    arch::acpi::for_each_cpu(arch::platform.madt, [&](uint32_t) { ++listed; });
    out.add("{} running, {} listed by ACPI", arch::cpu_count(), listed);
    if (!options.switches.smp) out.add("; the others are switched off");
}

}  // namespace

Status cpu_place(int cpu, CpuPlace* place) {
    if (!apparent_cpus::has(cpu)) return Status::invalid;
    if (apparent_cpus::are_imagined()) {
        return app_memory::put(app_memory::address(place), CpuPlace{.core = cpu});
    }
    const arch::Place& found = arch::topology[cpu];
    return app_memory::put(
        app_memory::address(place),
        CpuPlace{static_cast<int>(found.package), static_cast<int>(found.core), found.is_slow});
}

MachineInfo machine_info() {
    return {arch::vector_bits(), processor.host == arch::Processor::Host::kvm};
}

Result<size_t> describe_machine(char* text, size_t capacity) {
    const heap::Buffer buffer(page_size);
    if (!buffer) return Status::no_memory;
    Description out(buffer.span());
    out.begin("Weft:");
    out.add("{}{}", WEFT_VERSION, base::checked_build ? ", checked" : "");
    describe_processor(out);
    describe_time(out);
    out.begin("Memory:");
    out.add("{} MiB", memory::total_pages() * page_size / base::mib);
    describe_console(out);
    describe_cpus(out);
    out.add("\n");
    const size_t length = std::min(out.length(), capacity);
    WEFT_TRY(app_memory::write(app_memory::address(text), buffer.data(), length));
    return length;
}

void drain_console() {
    console::drain();
}

}  // namespace weft::calls
