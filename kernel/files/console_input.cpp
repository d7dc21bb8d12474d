#include "kernel/files/console_input.hpp"

#include "arch/x86/hooks.hpp"
#include "arch/x86/isa_interrupts.hpp"
#include "arch/x86/keyboard.hpp"
#include "arch/x86/machine.hpp"
#include "kernel/common/options.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/rings.hpp"
#include "kernel/sched/hooks.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/sync/spinlock.hpp"
#include "kernel/time/poller.hpp"

namespace kernel::console {
namespace {

constinit Spinlock<Rank::console_input> lock;
constinit char ring[4096] WEFT_GUARDED_BY(lock) = {};
constinit size_t taken WEFT_GUARDED_BY(lock) = 0;
constinit size_t arrived WEFT_GUARDED_BY(lock) = 0;
constinit bool after_escape WEFT_GUARDED_BY(lock) = false;
constinit bool after_return WEFT_GUARDED_BY(lock) = false;
constinit bool has_ended WEFT_GUARDED_BY(lock) = false;
constinit bool is_polled = false;

void accept(char byte) WEFT_REQUIRES(lock) {
    if (uses_rings()) return;  // It is only the bell.
    if (!options.framed_console) {
        // Terminals end a line with CR, LF or both.
        if (std::exchange(after_return, byte == '\r') && byte == '\n') return;
        if (byte == '\r') byte = '\n';
    } else if (std::exchange(after_escape, false)) {
        has_ended = byte == 'z';
        if (has_ended) return;
    } else if (byte == escape) {
        after_escape = true;
        return;
    }
    ring[arrived++ % sizeof ring] = byte;
}

// While the ring is full the rest stays in the device, which makes a virtual one hold its sender.
bool fill_ring() {
    const Guard guard(lock);
    constexpr size_t most_at_once = 256;
    size_t count = 0;
    for (; arrived - taken < sizeof ring && count < most_at_once; ++count) {
        std::optional<char> byte = serial_port().get();
        if (!byte) byte = arch::keyboard::get();
        if (!byte) break;
        accept(*byte);
    }
    // Off and on again, the port interrupts afresh for what is left.
    if (count == most_at_once) serial_port().interrupt_on_input(false);
    serial_port().interrupt_on_input(arrived - taken < sizeof ring);
    return count != 0;
}

// Emptying a device withdraws its interrupt, so whoever does it must wake the waiting readers.
bool pump() {
    const bool has_found_some = fill_ring();
    if (has_found_some) input_watchers.begin_to_announce(readiness::readable);
    return has_found_some;
}

// Firmware may describe a device's interrupt wrongly, so that it never comes, and nothing shows
// that. So the devices are polled as well, while a thread waits for them.
constinit Poller poller([] {
    if (!sched::has_input_waiters()) return Poller::Found::no_need;
    return pump() ? Poller::Found::work : Poller::Found::nothing;
});

bool comes_by_ring() {
    return uses_rings() && !options.seed;
}

Result<size_t> take(std::span<char> buffer) {
    const Guard guard(lock);
    if (comes_by_ring()) return rings::take(buffer);
    if (options.input) {
        const size_t count = std::min(buffer.size(), options.input->size() - taken);
        __builtin_memcpy(buffer.data(), options.input->data() + taken, count);
        arrived = taken += count;
        return count;
    }
    size_t count = 0;
    while (count < buffer.size() && taken < arrived) buffer[count++] = ring[taken++ % sizeof ring];
    if (count == 0 && !has_ended) return Status::try_again;
    return count;
}

// The launcher leaves its own input alone until a program wants some. For a seeded run it then
// starts afresh, with all of it in the boot module.
void ask_for_input() {
    constinit static Atomic<bool> has_asked;
    if (options.input) return;
    if (!has_asked.exchange(true, Order::relaxed)) write(Channel::control, "input\n");
}

}  // namespace

void start_input() {
    if (options.seed) {  // The port would make a schedule depend on the host.
        const Guard guard(lock);
        has_ended = true;
        return;
    }
    const bool is_routed =
        arch::route_interrupt(arch::platform, serial_port().irq(), arch::Vector::console);
    // Virtual time would race from one look to the next.
    is_polled = !(is_routed && options.virtual_clock);
    if (wants_screen() && arch::keyboard::init()) {
        arch::route_interrupt(arch::platform, arch::keyboard::irq, arch::Vector::console);
    }
    pump();
}

Result<size_t> read(std::span<char> buffer) {
    ask_for_input();
    if (uses_rings()) return take(buffer);
    pump();
    const Result<size_t> count = take(buffer);
    pump();  // There may be room again.
    return count;
}

bool readable() {
    ask_for_input();
    if (comes_by_ring()) return rings::can_take();
    pump();
    const Guard guard(lock);
    return taken < arrived || has_ended;
}

bool is_exhausted() {
    if (comes_by_ring()) return rings::is_exhausted();
    const Guard guard(lock);
    return has_ended && taken == (options.input ? options.input->size() : arrived);
}

}  // namespace kernel::console

void kernel::hooks::on_input_wait() {
    if (console::is_polled) console::poller.request(weft::milliseconds(1));
}

void arch::hooks::on_console_interrupt() {
    kernel::console::pump();
}
