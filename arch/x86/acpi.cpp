#include "arch/x86/acpi.hpp"

namespace arch::acpi {
namespace {

using base::Bytes;

constexpr size_t header_size = 36;
constexpr size_t largest_table = 4 << 20;

bool sums_to_zero(Bytes bytes) {
    uint8_t sum = 0;
    for (const char byte : bytes.text()) sum += static_cast<uint8_t>(byte);
    return sum == 0;
}

bool is_root_pointer(Bytes bytes) {
    constexpr size_t first_revision_size = 20;
    return bytes.size() >= first_revision_size && bytes.part(0, 8).text() == "RSD PTR " &&
           sums_to_zero(bytes.part(0, first_revision_size));
}

// Empty unless a sound table with this signature stands at `address`.
Bytes table_at(uint64_t address, std::string_view signature, Mapper map) {
    const Bytes header = address != 0 ? map(address, header_size) : Bytes{};
    const uint32_t length = header.get<uint32_t>(4);
    if (header.part(0, 4).text() != signature || length < header_size || length > largest_table) {
        return {};
    }
    const Bytes table = map(address, length);
    return sums_to_zero(table) ? table : Bytes{};
}

// The first number of the package that AML names _S5_ (7.4.2). Running AML is out of proportion
// for that one byte, and firmware writes it as a literal.
std::optional<uint8_t> find_power_off_type(Bytes dsdt) {
    constexpr uint8_t byte_prefix = 0x0a;
    const size_t name = dsdt.text().find("_S5_\x12");
    if (name == std::string_view::npos) return std::nullopt;
    const Bytes package = dsdt.part(name + 5);
    const Bytes element = package.part(2 + (package.get<uint8_t>(0) >> 6));
    return element.get<uint8_t>(element.get<uint8_t>(0) == byte_prefix ? 1 : 0);
}

// Table 5.9. A port has a 32-bit field, and later a generic address that overrides it.
void read_fadt(Bytes fadt, Mapper map, Platform& platform) {
    const auto port = [&](size_t legacy, size_t generic) {
        constexpr uint8_t io_space = 1;
        const auto address = fadt.get<uint64_t>(generic + 4);
        const bool overrides = fadt.get<uint8_t>(generic) == io_space && address != 0;
        return static_cast<uint16_t>(overrides ? address : fadt.get<uint32_t>(legacy));
    };
    platform.pm1_control_ports[0] = port(64, 172);
    platform.pm1_control_ports[1] = port(68, 184);
    platform.pm_timer_port = port(76, 208);
    const auto wide_dsdt = fadt.get<uint64_t>(140);
    platform.power_off_type = find_power_off_type(
        table_at(wide_dsdt != 0 ? wide_dsdt : fadt.get<uint32_t>(40), "DSDT", map));
}

}  // namespace

Bytes find_root_pointer(Bytes area) {
    for (; !area.empty(); area = area.part(16)) {
        if (is_root_pointer(area)) return area.part(0, header_size);
    }
    return {};
}

Platform parse(Bytes root_pointer, Mapper map) {
    Platform platform;
    platform.problem = "the firmware has no ACPI tables";
    if (!is_root_pointer(root_pointer)) return platform;

    const bool has_xsdt = root_pointer.get<uint8_t>(15) >= 2;
    Bytes root = has_xsdt ? table_at(root_pointer.get<uint64_t>(24), "XSDT", map) : Bytes{};
    const size_t stride = root.empty() ? 4 : 8;
    if (root.empty()) root = table_at(root_pointer.get<uint32_t>(16), "RSDT", map);
    platform.problem = "the ACPI root table is broken";
    if (root.empty()) return platform;

    for (size_t at = header_size; at + stride <= root.size(); at += stride) {
        const uint64_t address = stride == 8 ? root.get<uint64_t>(at) : root.get<uint32_t>(at);
        if (const Bytes madt = table_at(address, "APIC", map); !madt.empty()) platform.madt = madt;
        if (const Bytes fadt = table_at(address, "FACP", map); !fadt.empty()) {
            read_fadt(fadt, map, platform);
        }
        if (const Bytes hpet = table_at(address, "HPET", map); !hpet.empty()) {
            platform.hpet_address = hpet.get<uint64_t>(44);
        }
        // Intel's VT-d specification, 8.1.
        platform.opts_out_of_x2apic |= (table_at(address, "DMAR", map).get<uint8_t>(37) & 2) != 0;
    }
    platform.problem = platform.madt.empty() ? "the ACPI MADT is missing or broken" : nullptr;
    return platform;
}

Route route_of(Bytes madt, uint8_t irq) {
    constexpr uint8_t io_apic = 1, source_override = 2;
    Route route;
    uint32_t line = irq;
    for_each_entry(madt, [&](uint8_t type, Bytes entry) {
        if (type != source_override || entry.get<uint8_t>(3) != irq) return;
        line = entry.get<uint32_t>(4);
        route.active_low = (entry.get<uint16_t>(8) & 3) == 3;
    });
    for_each_entry(madt, [&](uint8_t type, Bytes entry) {
        const auto first_line = entry.get<uint32_t>(8);
        if (type != io_apic || first_line > line) return;
        if (route.io_apic_address != 0 && line - first_line >= route.pin) return;
        route.io_apic_address = entry.get<uint32_t>(4);
        route.pin = line - first_line;
    });
    return route;
}

}  // namespace arch::acpi
