// libFuzzer's way into the parsers. The first byte chooses one.
#include <cstdlib>

#include "arch/x86/acpi.hpp"
#include "boot/command_line.hpp"
#include "boot/multiboot.hpp"
#include "boot/range_set.hpp"
#include "tests/host/firmware.hpp"

namespace {

// Reading all of a result lets the sanitizer see whether it lies within the input.
void read_all(std::string_view text) {
    [[maybe_unused]] const volatile int sum = std::accumulate(text.begin(), text.end(), 0);
}

void fuzz_multiboot(base::Bytes input) {
    const boot::BootInformation information = boot::parse_boot_information(input);
    read_all(information.command_line);
    read_all(information.acpi_root_pointer.text());
    boot::RangeSet ram;
    information.for_each_memory_range([&](base::PhysicalRange range, bool usable) {
        if (range.begin > range.end) abort();
        usable ? ram.add(range) : ram.remove(range);
    });
}

// The tables get right checksums, or the fuzzer would never be past those.
void fuzz_acpi(base::Bytes input) {
    using namespace firmware;
    memory = input.text();
    const std::string body(input.text());
    add_table("DSDT", body);
    const std::string list =
        pack(add_table("APIC", body), add_table("FACP", body), add_table("HPET", body));
    const std::string root = root_pointer(add_table("RSDT", list + body));
    for (const base::Bytes pointer : {bytes(root), arch::acpi::find_root_pointer(input)}) {
        const arch::acpi::Platform platform = arch::acpi::parse(pointer, map);
        if ((platform.problem == nullptr) == platform.madt.empty()) abort();
        arch::acpi::for_each_cpu(platform.madt, [](uint32_t) {});
        arch::acpi::route_of(platform.madt, 4);
    }
}

void fuzz_options(base::Bytes input) {
    kernel::BootOptions options;
    read_all(boot::parse_command_line(input.text(), options));
    boot::parse_payload(input, options);
    for (const auto text :
         {options.app, options.argument_words, options.arguments, options.files.text()}) {
        read_all(text);
    }
    if (115200 % options.baud != 0) abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    constexpr void (*parsers[])(base::Bytes) = {fuzz_multiboot, fuzz_acpi, fuzz_options};
    if (size != 0) parsers[data[0] % 3]({data + 1, size - 1});
    return 0;
}
