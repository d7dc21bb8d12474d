#include "arch/x86/uart.hpp"

#include <initializer_list>

#include "arch/x86/machine.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

// The PC16550D data sheet, table II.
enum Register : uint16_t { data, interrupts, fifo, line, modem, line_status, scratch = 7 };
constexpr uint8_t line_divisor_latch = 0x80, line_8n1 = 0x03;
constexpr uint8_t fifo_on_with_trigger_at_14 = 0xc1, fifo_works = 0xc0;
constexpr uint8_t modem_ready_with_interrupts = 0x0b;
constexpr uint8_t has_input = 0x01, fifo_empty = 0x20, all_sent = 0x40;
constexpr uint32_t fastest_baud = 115200;

}  // namespace

void Uart::init(uint16_t port, uint32_t baud) {
    if (port == 0) return;
    for (const uint8_t pattern : {0x5a, 0xa5}) {
        write_port(port + scratch, pattern);
        if (read_port(port + scratch) != pattern) return;
    }
    port_ = port;
    baud_ = baud;
    const uint32_t divisor = fastest_baud / baud;
    write_port(port + line, line_divisor_latch);
    write_port(port + data, divisor & 0xff);
    write_port(port + interrupts, divisor >> 8);
    write_port(port + line, line_8n1);
    write_port(port + interrupts, 0);
    write_port(port + fifo, fifo_on_with_trigger_at_14);
    write_port(port + modem, modem_ready_with_interrupts);
    if ((read_port(port + fifo) & fifo_works) == fifo_works) fifo_size_ = 16;
}

uint8_t Uart::irq() const {
    return port_ == 0x2f8 || port_ == 0x2e8 ? 3 : 4;
}

// An absent port shows everything, so that nobody waits for it.
bool Uart::shows(uint8_t status) {
    constexpr int64_t cycles_in_some_seconds = 10'000'000'000;
    if (!present() || (read_port(port_ + line_status) & status) != 0) {
        stalled_since_ = 0;
        return true;
    }
    if (is_virtual_machine()) return false;  // There it stalls only because its reader does.
    if (stalled_since_ == 0) stalled_since_ = read_tsc();
    const auto stalled_for = static_cast<int64_t>(read_tsc() - stalled_since_);
    if (stalled_for > cycles_in_some_seconds) port_ = 0;
    return false;
}

size_t Uart::room() {
    return shows(fifo_empty) ? fifo_size_ : 0;
}

void Uart::put(char byte) {
    if (present()) write_port(port_ + data, static_cast<uint8_t>(byte));
}

weft::Duration Uart::fifo_time() const {
    constexpr int64_t bits_a_byte = 10;
    return weft::seconds(bits_a_byte * fifo_size_) / baud_;
}

void Uart::drain() {
    while (!shows(all_sent)) continue;
}

std::optional<char> Uart::get() {
    if (!present() || (read_port(port_ + line_status) & has_input) == 0) return std::nullopt;
    return static_cast<char>(read_port(port_ + data));
}

void Uart::interrupt_on_input(bool enabled) {
    if (present()) write_port(port_ + interrupts, enabled ? 1 : 0);
}

}  // namespace arch
