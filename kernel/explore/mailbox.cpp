#include "kernel/explore/mailbox.hpp"

#include "arch/x86/hooks.hpp"
#include "arch/x86/pci.hpp"

namespace kernel::explore {
namespace {

// See docs/specs/ivshmem-spec in QEMU's sources.
constexpr arch::pci::Identity ivshmem{.vendor = 0x1af4, .device = 0x1110};
constexpr unsigned base_of_memory = 2;

constexpr uint64_t signature = 0x31'58'4f'42'54'46'45'57;  // "WEFTBOX1"

Mailbox* map(PhysicalAddress begin, size_t size) {
    using namespace arch::hooks;
    return static_cast<Mailbox*>(map_physical({begin, begin + size}, Caching::normal));
}

}  // namespace

void find_mailbox() {
    for (unsigned slot = 0; slot < arch::pci::slots && mailbox == nullptr; ++slot) {
        const std::optional begin = arch::pci::memory_of(slot, ivshmem, base_of_memory);
        if (begin && map(*begin, page_size)->signature == signature) {
            mailbox = map(*begin, sizeof(Mailbox));
        }
    }
}

bool has_order() {
    // Pairs with the launcher's count, which follows all that it has written.
    return mailbox != nullptr &&
           mailbox->orders_given.load(Order::acquire) != mailbox->orders_taken;
}

void await_order() {
    while (!has_order()) weft::cpu_relax();
}

}  // namespace kernel::explore
