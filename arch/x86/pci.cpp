// PCI Local Bus Specification 3.0: sections 3.2.2.3.2 (the ports) and 6.1 (the header).
#include "arch/x86/pci.hpp"

#include "arch/x86/registers.hpp"

namespace arch::pci {
namespace {

constexpr uint16_t address_port = 0xcf8, data_port = 0xcfc;
constexpr uint32_t enable = 1U << 31;
constexpr unsigned identity_word = 0, command_word = 1, first_base_word = 4;
constexpr uint32_t answers_in_memory = 1 << 1, flags_of_base = 0xf;

uint32_t read(unsigned slot, unsigned word) {
    write_port_long(address_port, enable | slot << 11 | word << 2);
    return read_port<uint32_t>(data_port);
}

}  // namespace

std::optional<base::PhysicalAddress> memory_of(unsigned slot, Identity identity, unsigned index) {
    if (read(slot, identity_word) != (uint32_t{identity.device} << 16 | identity.vendor) ||
        (read(slot, command_word) & answers_in_memory) == 0) {
        return std::nullopt;
    }
    const unsigned low = first_base_word + index;
    return {{uint64_t{read(slot, low + 1)} << 32 | (read(slot, low) & ~flags_of_base)}};
}

}  // namespace arch::pci
