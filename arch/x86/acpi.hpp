// What the firmware's ACPI tables say about the machine. Sections are those of ACPI 6.5.
#pragma once

#include <cstdint>
#include <optional>

#include "lib/base/bytes.hpp"

namespace arch::acpi {

struct Platform {
    const char* problem = nullptr;  // Why there is no MADT, if there is none.
    base::Bytes madt;
    uint64_t hpet_address = 0;
    uint16_t pm_timer_port = 0;
    uint16_t pm1_control_ports[2] = {};
    std::optional<uint8_t> power_off_type;  // SLP_TYP for S5.
    bool opts_out_of_x2apic = false;
};

// Gives access to physical memory. The result is empty if there is no such memory.
using Mapper = base::Bytes (*)(uint64_t address, size_t length);

// Looks for the root pointer in a BIOS's memory area (5.2.5.1).
base::Bytes find_root_pointer(base::Bytes area);

Platform parse(base::Bytes root_pointer, Mapper map);

// Calls `visit(type, entry)` for each interrupt controller structure (5.2.12).
template <class Visit>
void for_each_entry(base::Bytes madt, Visit visit) {
    for (base::Bytes rest = madt.part(44); rest.size() >= 2;) {
        const uint8_t length = rest.get<uint8_t>(1);
        if (length < 2 || length > rest.size()) return;
        visit(rest.get<uint8_t>(0), rest.part(0, length));
        rest = rest.part(length);
    }
}

// Calls `visit(apic_id)` for each enabled CPU. Firmware may list one twice.
template <class Visit>
void for_each_cpu(base::Bytes madt, Visit visit) {
    constexpr uint8_t local_apic = 0, local_x2apic = 9;
    for_each_entry(madt, [&](uint8_t type, base::Bytes entry) {
        if (type != local_apic && type != local_x2apic) return;
        const bool wide = type == local_x2apic;
        const uint32_t id = wide ? entry.get<uint32_t>(4) : entry.get<uint8_t>(3);
        const bool enabled = (entry.get<uint32_t>(wide ? 8 : 4) & 1) != 0;
        if (enabled && id != (wide ? UINT32_MAX : UINT8_MAX)) visit(id);
    });
}

// Where an ISA interrupt arrives.
struct Route {
    uint32_t io_apic_address = 0;  // 0 if there is no I/O APIC for it.
    uint32_t pin = 0;
    bool active_low = false;
};
Route route_of(base::Bytes madt, uint8_t irq);

}  // namespace arch::acpi
