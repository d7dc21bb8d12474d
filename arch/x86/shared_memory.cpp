// See docs/specs/ivshmem-spec in QEMU's sources.
#include "arch/x86/shared_memory.hpp"

#include "arch/x86/hooks.hpp"
#include "arch/x86/pci.hpp"
#include "lib/base/bytes.hpp"

namespace arch {

void* map_shared_memory(size_t size, uint64_t signature, size_t offset) {
    constexpr pci::Identity ivshmem{.vendor = 0x1af4, .device = 0x1110};
    constexpr unsigned base_of_memory = 2;
    for (unsigned slot = 0; slot < pci::slots; ++slot) {
        const std::optional begin = pci::memory_of(slot, ivshmem, base_of_memory);
        if (!begin) continue;
        const auto map = [&](size_t length) {
            return hooks::map_physical({*begin, *begin + length}, hooks::Caching::normal);
        };
        const base::Bytes first_page(map(base::page_size), base::page_size);
        if (first_page.get<uint64_t>(offset) == signature) return map(size);
    }
    return nullptr;
}

}  // namespace arch
