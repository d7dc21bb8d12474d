// Looking for a device on the first PCI bus, as the firmware has set it up.
#pragma once

#include <cstdint>
#include <optional>

#include "lib/base/address.hpp"

namespace arch::pci {

inline constexpr unsigned slots = 32;

struct Identity {
    uint16_t vendor, device;
};

// Where the 64-bit base address register `index` points, if `slot` holds such a device.
std::optional<base::PhysicalAddress> memory_of(unsigned slot, Identity identity, unsigned index);

}  // namespace arch::pci
