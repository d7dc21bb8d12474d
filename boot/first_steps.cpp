#include "boot/first_steps.hpp"

#include <iterator>

#include "arch/x86/machine.hpp"
#include "arch/x86/page_table.hpp"
#include "boot/command_line.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/hooks.hpp"

// From entry.S.
extern "C" {
extern const uint32_t boot_magic, boot_information;
extern arch::PageTable screen_directories[2];
}

namespace boot {
namespace {

using namespace kernel;

constinit Handover handover{.information = {.framebuffer = arch::vga_text}};

void read_information() {
    handover.is_multiboot2 = boot_magic == WEFT_MULTIBOOT_MAGIC;
    if (!handover.is_multiboot2) return;
    const base::PhysicalAddress begin{boot_information};
    handover.range = {begin, begin + *arch::to_virtual<uint32_t>(begin)};
    handover.information = parse_boot_information({arch::to_virtual(begin), handover.range.size()});
}

void read_options() {
    handover.wrong_option = parse_command_line(handover.information.command_line, options);
    choose_on_exit(options.on_exit);
}

void open_serial_port() {
    console::init(options.serial_port, options.baud, options.framed_console);
}

// The boot page tables map the first 4 GiB, and after them a window for a screen at any address.
void open_screen() {
    const arch::Framebuffer& framebuffer = handover.information.framebuffer;
    if (framebuffer.address == 0 || !console::wants_screen()) return;
    constexpr size_t large = arch::PageTable::span(1), entries = arch::PageTable::size;
    const size_t offset = framebuffer.address % large;
    for (size_t page = 0; page * large < offset + framebuffer.size(); ++page) {
        const base::PhysicalAddress address{framebuffer.address - offset + page * large};
        screen_directories[page / entries].entries[page % entries].set(
            arch::PageEntry(address, {.write = true, .execute = true}).large());  // NX is off yet.
    }
    arch::screen::init(framebuffer, arch::to_virtual({4 * base::gib + offset}));
}

}  // namespace

// If one step panics, the panic comes here for the others. Each makes do without those before.
const Handover& take_first_steps() {
    constexpr void (*steps[])() = {read_information, read_options, arch::identify_processor,
                                   open_serial_port, open_screen};
    constinit static volatile size_t begun = 0;
    for (size_t step; (step = begun) < std::size(steps);) {
        begun = step + 1;
        steps[step]();
    }
    return handover;
}

}  // namespace boot

void kernel::hooks::open_console() {
    boot::take_first_steps();
}
