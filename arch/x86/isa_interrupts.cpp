#include "arch/x86/isa_interrupts.hpp"

#include "arch/x86/hooks.hpp"
#include "arch/x86/lapic.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

// The 8259A data sheet's four initialisation words, then a mask of everything.
void disable_pic(uint16_t port, uint8_t first_vector, uint8_t wiring) {
    write_port(port, 0x11);
    for (const uint8_t word : {first_vector, wiring, uint8_t{0x01}, uint8_t{0xff}}) {
        write_port(port + 1, word);
    }
}

// The 82093AA data sheet, section 3.
constexpr uint32_t first_redirection = 0x10;
constexpr uint32_t active_low = 1U << 13;

}  // namespace

void disable_legacy_pics() {
    const auto vector = static_cast<uint8_t>(Vector::legacy_pic);
    disable_pic(0x20, vector, 0x04);
    disable_pic(0xa0, vector + 8, 0x02);
}

bool route_interrupt(const acpi::Platform& platform, uint8_t irq, Vector vector) {
    const acpi::Route route = acpi::route_of(platform.madt, irq);
    if (route.io_apic_address == 0 || lapic::id() >= UINT8_MAX) return false;
    const base::PhysicalAddress address{route.io_apic_address};
    auto* window = static_cast<volatile uint32_t*>(
        hooks::map_physical({address, address + 32}, hooks::Caching::uncached));
    const auto write = [&](uint32_t index, uint32_t value) {
        window[0] = index;
        window[4] = value;
    };
    write(first_redirection + 2 * route.pin + 1, lapic::id() << 24);
    write(first_redirection + 2 * route.pin,
          static_cast<uint32_t>(vector) | (route.active_low ? active_low : 0));
    return true;
}

}  // namespace arch
