// The boot information of the Multiboot2 specification 2.0, section 3.6.
#pragma once

#include <string_view>

#include "arch/x86/screen.hpp"
#include "lib/base/address.hpp"
#include "lib/base/bytes.hpp"

namespace boot {

struct BootInformation {
    std::string_view command_line;
    base::PhysicalRange module;
    base::Bytes acpi_root_pointer;
    base::Bytes memory_map;
    arch::Framebuffer framebuffer;

    // Calls `visit(range, usable)` for each entry of the memory map, in the firmware's order.
    template <class Visit>
    void for_each_memory_range(Visit visit) const {
        constexpr uint32_t smallest_entry = 24, available = 1;
        constexpr uint64_t highest_address = 1UL << 45;  // As far as the direct map reaches.
        const auto stride = memory_map.get<uint32_t>(8);
        if (stride < smallest_entry) return;
        for (base::Bytes at = memory_map.part(16); at.size() >= stride; at = at.part(stride)) {
            const uint64_t begin = std::min(at.get<uint64_t>(0), highest_address);
            const uint64_t length = std::min(at.get<uint64_t>(8), highest_address - begin);
            visit(base::PhysicalRange{{begin}, {begin + length}},
                  at.get<uint32_t>(16) == available);
        }
    }
};

// Tags that are broken or unknown are left out.
BootInformation parse_boot_information(base::Bytes bytes);

}  // namespace boot
