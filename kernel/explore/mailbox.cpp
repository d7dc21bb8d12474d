#include "kernel/explore/mailbox.hpp"

#include "arch/x86/shared_memory.hpp"

namespace kernel::explore {

void find_mailbox() {
    constexpr uint64_t signature = 0x31'58'4f'42'54'46'45'57;  // "WEFTBOX1"
    mailbox = static_cast<Mailbox*>(
        arch::map_shared_memory(sizeof(Mailbox), signature, offsetof(Mailbox, signature)));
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
