// The parsers of what firmware and the boot loader hand over, and the text helpers.
#include <gtest/gtest.h>

#include <bitset>

#include "arch/x86/acpi.hpp"
#include "arch/x86/instruction.hpp"
#include "boot/command_line.hpp"
#include "boot/multiboot.hpp"
#include "boot/range_set.hpp"
#include "lib/base/format.hpp"
#include "lib/base/random.hpp"
#include "lib/base/text.hpp"
#include "tests/host/firmware.hpp"

namespace {

using namespace firmware;
using namespace std::string_literals;

TEST(Format, AgreesWithPrintfAndCutsOff) {
    base::Random dice(5);
    for (int i = 0; i < 1000; ++i) {
        const auto number = static_cast<int64_t>(dice.next()) >> dice.below(64);
        char ours[100], theirs[100];
        snprintf(theirs, sizeof theirs, "%ld|%08lx|%-6s|%9ld", number, number, "ab", number);
        const size_t room = dice.below(sizeof ours);
        EXPECT_EQ(
            base::format({ours, room}, "{}|{08x}|{<6}|{9}", number, uint64_t(number), "ab", number),
            std::string_view(theirs).substr(0, room));
        EXPECT_EQ(base::parse_number(std::to_string(uint64_t(number))), uint64_t(number));
    }
    for (const char* wrong : {"", "0x", "12a", "-1", "18446744073709551616"}) {
        EXPECT_FALSE(base::parse_number(wrong));
    }
}

TEST(CommandLine, SetsOptionsAndNamesTheFirstWrongWord) {
    kernel::BootOptions options;
    EXPECT_EQ(boot::parse_command_line("app=sh  sched=mlfqs serial=0x2f8 baud=9600 seed=7 -- a b",
                                       options),
              "");
    EXPECT_TRUE(options.app == "sh" && options.scheduler == "mlfqs" &&
                options.serial_port == 0x2f8 && options.baud == 9600 && options.seed == 7);
    EXPECT_EQ(options.argument_words, "a b");
    for (const std::string wrong :
         {"sched=", "baud=0", "baud=7000", "app=", "serial=70000", "smp=2", "colour"}) {
        EXPECT_EQ(boot::parse_command_line("strace " + wrong + " other", options), wrong);
    }
}

TEST(CommandLine, SwitchesEachFeatureOffByItself) {
    const std::string names[] = {"x2apic", "tsc_deadline", "avx512", "smp"};
    for (size_t off = 0; off < std::size(names); ++off) {
        kernel::BootOptions options;
        EXPECT_EQ(boot::parse_command_line(names[off] + "=off", options), "");
        const auto [x2apic, tsc_deadline, avx512, smp] = options.switches;
        EXPECT_EQ(std::tuple(x2apic, tsc_deadline, avx512, smp),
                  std::tuple(off != 0, off != 1, off != 2, off != 3));
    }
}

TEST(Instruction, FindsWhatAnUnlockedUpdateChanges) {
    const arch::Frame frame{.r13 = 0x5000, .r9 = 3, .rax = 0x2000, .rip = 0x1000, .rsp = 0x9000};
    const auto updated = [&](const uint8_t(&code)[16]) {
        const arch::MemoryOperand operand = arch::decode(code, frame).updated;
        return std::pair(operand.size != 0 ? operand.address : 0, operand.size);
    };
    EXPECT_EQ(updated({0x83, 0x00, 0x01}), std::pair(0x2000UL, 4UL));  // addl $1, (%rax)
    EXPECT_EQ(updated({0x48, 0x83, 0x05, 0x10, 0, 0, 0, 1}),
              std::pair(0x1018UL, 8UL));  // addq $1, 16(%rip)
    EXPECT_EQ(updated({0x66, 0x43, 0xff, 0x4c, 0x8d, 0xfe}),
              std::pair(0x500aUL, 2UL));  // decw -2(%r13,%r9,4)
    EXPECT_EQ(updated({0x08, 0x1c, 0xc5, 1, 0, 0, 0}),
              std::pair(0x10001UL, 1UL));              // orb %bl, 1(,%rax,8)
    EXPECT_EQ(updated({0xf0, 0xff, 0x00}).second, 0);  // lock incl (%rax)
    EXPECT_EQ(updated({0x83, 0x38, 0x01}).second, 0);  // cmpl $1, (%rax)
    EXPECT_EQ(updated({0x03, 0x00}).second, 0);        // add (%rax), %eax
    EXPECT_EQ(updated({0xff, 0x10}).second, 0);        // call *(%rax)
}

TEST(Payload, IsRefusedWhenCutShort) {
    kernel::BootOptions options;
    const std::string module = "WEFTPAY1A" + pack(uint64_t{4}) + "a\0b\0"s;
    EXPECT_TRUE(boot::parse_payload(bytes(module), options));
    EXPECT_EQ(options.arguments, "a\0b\0"s);
    for (size_t size = 9; size < module.size(); ++size) {
        EXPECT_FALSE(boot::parse_payload(bytes(module).part(0, size), options));
    }
}

TEST(Multiboot, ReadsAlignedTagsAndLongEntries) {
    const std::string entry = pack(uint64_t{0x100000}, uint64_t{0x5000}, 1, 0, uint64_t{0});
    const std::string text =
        pack(0, 0, 1, 11) + "hi\0....."s + pack(99, 8, 6, 16 + 32, 32, 0) + entry + pack(0, 8);
    const boot::BootInformation information = boot::parse_boot_information(bytes(text));
    EXPECT_EQ(information.command_line, "hi");
    uint64_t total = 0;
    information.for_each_memory_range(
        [&](base::PhysicalRange range, bool usable) { total += usable ? range.size() : 0; });
    EXPECT_EQ(total, 0x5000);
}

TEST(RangeSet, AgreesWithABitmap) {
    base::Random dice(6);
    boot::RangeSet set;
    std::bitset<200> model;
    for (int step = 0; step < 2000; ++step) {
        const uint64_t begin = dice.below(170 * 4096), end = begin + 1 + dice.below(20 * 4096);
        const bool adds = dice.below(2) == 0;
        adds ? set.add({{begin}, {end}}) : set.remove({{begin}, {end}});
        for (uint64_t page = 0; page < model.size(); ++page) {
            if (adds && page * 4096 >= begin && (page + 1) * 4096 <= end) model[page] = true;
            if (!adds && (page + 1) * 4096 > begin && page * 4096 < end) model[page] = false;
        }
        std::bitset<200> found;
        for (const base::PhysicalRange range : set.ranges()) {
            for (uint64_t at = range.begin.value; at < range.end.value; at += 4096) {
                found.flip(at / 4096);
            }
        }
        ASSERT_EQ(found, model);
    }
}

TEST(Acpi, FindsEnabledCpusAndOverridesAndRefusesABadChecksum) {
    const std::string cpus =
        "\0\x08\0\0"s + pack(1) + "\0\x08\1\4"s + pack(0) + "\x09\x10\0\0"s + pack(300, 1, 2);
    const std::string io_apics =
        "\1\x0c\0\0"s + pack(0xfec00000, 0) + "\1\x0c\0\0"s + pack(0xfec01000, 24);
    const std::string irq_4_override = "\2\x0a\0\4"s + pack(26, uint16_t{0xf});
    const uint32_t madt = add_table("APIC", pack(0, 0) + cpus + io_apics + irq_4_override);
    const std::string area = std::string(32, 'x') + root_pointer(add_table("RSDT", pack(madt)));
    const base::Bytes root = arch::acpi::find_root_pointer(bytes(area));

    const arch::acpi::Platform platform = arch::acpi::parse(root, map);
    std::vector<uint32_t> ids;
    arch::acpi::for_each_cpu(platform.madt, [&](uint32_t id) { ids.push_back(id); });
    EXPECT_EQ(ids, (std::vector<uint32_t>{0, 300}));
    const arch::acpi::Route route = arch::acpi::route_of(platform.madt, 4);
    EXPECT_TRUE(route.io_apic_address == 0xfec01000 && route.pin == 2 && route.active_low);
    EXPECT_EQ(arch::acpi::route_of(platform.madt, 1).io_apic_address, 0xfec00000);

    ++memory[madt + 50];
    EXPECT_STREQ(arch::acpi::parse(root, map).problem, "the ACPI MADT is missing or broken");
}

TEST(Acpi, FindsTheOptOutOfX2apic) {
    for (const uint8_t flags : {0, 1, 3, 5}) {
        const uint32_t dmar = add_table("DMAR", pack(uint8_t{38}, flags) + std::string(10, '\0'));
        const std::string root = root_pointer(add_table("RSDT", pack(dmar, add_table("SSDT", ""))));
        EXPECT_EQ(arch::acpi::parse(bytes(root), map).opts_out_of_x2apic, flags == 3);
    }
}

}  // namespace
