// Loses this CPU's next timer interrupt by stopping the local APIC's countdown behind the kernel's
// back, and then depends on it: by sleeping, or with `spin` by waiting for a thread's turn.
#include <atomic>
#include <cstdint>
#include <thread>

#include "../posix/helpers.hpp"
#include "arch/x86/layout.h"

namespace {

constexpr uint64_t address_bits = 0x000f'ffff'ffff'f000;

uint64_t entry_below(uint64_t entry, size_t index) {
    return reinterpret_cast<const uint64_t*>(WEFT_DIRECT_MAP + (entry & address_bits))[index];
}

// It is among the first pages of the kernel's window on devices.
volatile uint32_t* find_local_apic() {
    constexpr uintptr_t window = 0xffff'c000'0000'0000;
    constexpr uint64_t local_apic = 0xfee0'0000;
    uint64_t root = 0;
    asm("mov %%cr3, %0" : "=r"(root));
    const uint64_t table = entry_below(entry_below(entry_below(root, (window >> 39) % 512), 0), 0);
    size_t index = 0;
    while ((entry_below(table, index) & address_bits) != local_apic) EXPECT(++index < 512);
    return reinterpret_cast<volatile uint32_t*>(window + index * 4096);
}

void lose_the_interrupt() {
    constexpr size_t initial_count = 0x380 / 4, current_count = 0x390 / 4;
    constexpr size_t timer_request = 0x220 / 4;
    volatile uint32_t* apic = find_local_apic();
    for (bool is_lost = false; !is_lost;) {
        asm volatile("cli");
        if (apic[current_count] != 0) {
            apic[initial_count] = 0;
            is_lost = (apic[timer_request] & 1) == 0;
        }
        asm volatile("sti; nop");
    }
    const long end = ns_on(CLOCK_MONOTONIC) + 30 * millisecond;
    while (ns_on(CLOCK_MONOTONIC) < end) continue;
}

}  // namespace

int main(int argc, char**) {
    pin(static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN)) - 1);
    lose_the_interrupt();
    std::atomic<bool> has_run = false;
    const Crowd other(1, [&] { has_run = true; });
    while (argc > 1 && !has_run) continue;
    // A sleep that is over by the time that the CPU falls idle needs no interrupt.
    for (int i = 0; i < 20; ++i) usleep(10'000);
    puts("survived");
}
