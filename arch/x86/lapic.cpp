#include "arch/x86/lapic.hpp"

#include <weft/atomic.hpp>

#include "arch/x86/hooks.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/percpu.hpp"
#include "arch/x86/registers.hpp"

namespace arch::lapic {
namespace {

// Table 11-1, in units of 16 bytes.
enum class Register : uint32_t {
    id = 0x02,
    task_priority = 0x08,
    end_of_interrupt = 0x0b,
    spurious = 0x0f,
    first_request = 0x20,
    command_low = 0x30,
    command_high = 0x31,
    timer = 0x32,
    lint0 = 0x35,
    lint1 = 0x36,
    initial_count = 0x38,
    current_count = 0x39,
    divider = 0x3e,
};

constexpr uint64_t base_x2apic_mode = 1U << 10;
constexpr uint64_t base_enabled = 1U << 11;
constexpr uint64_t base_address_mask = 0x000f'ffff'ffff'f000;
constexpr uint32_t software_enabled = 1U << 8;
constexpr uint32_t command_pending = 1U << 12;
constexpr uint32_t entry_masked = 1U << 16;
constexpr uint32_t entry_nmi = 4U << 8;
constexpr uint32_t divide_by_one = 0xb;

constinit volatile uint32_t* window = nullptr;  // Null in x2APIC mode.

Msr msr_of(Register r) {
    return Msr{static_cast<uint32_t>(Msr::x2apic_first) + static_cast<uint32_t>(r)};
}

uint32_t read(Register r) {
    if (uses_x2apic()) return static_cast<uint32_t>(read_msr(msr_of(r)));
    return window[static_cast<size_t>(r) * 4];
}

void write(Register r, uint32_t value) {
    if (uses_x2apic()) return write_msr(msr_of(r), value);
    window[static_cast<size_t>(r) * 4] = value;
}

// Firmware that has switched x2APIC on may depend on it, and the only way back leads through the
// disabled state (11.12.5), which not every APIC leaves again.
void choose_mode(uint64_t base) {
    if (choices.x2apic == Use::used && platform.opts_out_of_x2apic) {
        choices.x2apic = Use::firmware_opts_out;
    }
    if ((base & base_x2apic_mode) != 0) choices.x2apic = Use::used;
    if (choices.x2apic == Use::used) return;
    const base::PhysicalAddress address{base & base_address_mask};
    window = static_cast<volatile uint32_t*>(
        hooks::map_physical({address, address + base::page_size}, hooks::Caching::uncached));
}

}  // namespace

void init() {
    const uint64_t base = read_msr(Msr::apic_base) | base_enabled;
    if (this_cpu() == 0) choose_mode(base);
    // The way to x2APIC mode leads through xAPIC mode. A further CPU that is past that faults here.
    write_msr(Msr::apic_base, uses_x2apic() ? base : base & ~base_x2apic_mode);
    if (uses_x2apic()) write_msr(Msr::apic_base, base | base_x2apic_mode);
    write(Register::spurious, software_enabled | static_cast<uint32_t>(Vector::spurious));
    write(Register::task_priority, 0);
    write(Register::lint0, entry_masked);
    write(Register::lint1, this_cpu() == 0 ? entry_nmi : entry_masked);
    write(Register::divider, divide_by_one);
    set_timer_mode(TimerMode::masked);
}

bool uses_x2apic() {
    return window == nullptr;
}

uint32_t id() {
    return uses_x2apic() ? read(Register::id) : read(Register::id) >> 24;
}

void acknowledge() {
    write(Register::end_of_interrupt, 0);
}

bool is_pending(Vector vector) {
    const auto number = static_cast<uint32_t>(vector);
    const Register word{static_cast<uint32_t>(Register::first_request) + number / 32};
    return (read(word) >> number % 32 & 1) != 0;
}

void send(uint32_t apic_id, uint32_t command) {
    if (uses_x2apic()) {
        // This MSR write does not wait for earlier stores (11.12.3).
        asm volatile("mfence; lfence" ::: "memory");
        return write_msr(msr_of(Register::command_low), uint64_t{apic_id} << 32 | command);
    }
    asm volatile("" ::: "memory");
    while ((read(Register::command_low) & command_pending) != 0) weft::cpu_relax();
    write(Register::command_high, apic_id << 24);
    write(Register::command_low, command);
}

void set_timer_mode(TimerMode mode) {
    write(Register::timer, static_cast<uint32_t>(mode) | static_cast<uint32_t>(Vector::timer));
    asm volatile("mfence" ::: "memory");  // Before any write of the deadline MSR (11.5.4.1).
}

void start_countdown(uint32_t ticks) {
    write(Register::initial_count, ticks);
}

uint32_t countdown() {
    return read(Register::current_count);
}

}  // namespace arch::lapic
