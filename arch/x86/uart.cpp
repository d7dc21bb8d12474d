#include "arch/x86/uart.hpp"

#include <algorithm>
#include <initializer_list>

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
    patient_ = has(Feature::hypervisor);  // There it stalls only because its reader does.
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
    constexpr int polls_in_some_seconds = 5'000'000;
    if (!present() || (read_port(port_ + line_status) & status) != 0) {
        polls_in_vain_ = 0;
        return true;
    }
    if (!patient_ && ++polls_in_vain_ == polls_in_some_seconds) port_ = 0;
    return false;
}

bool Uart::has_room() {
    if (room_ >= std::min(fifo_size_, 2U)) return true;
    if (!shows(fifo_empty)) return false;
    room_ = fifo_size_;
    return true;
}

void Uart::put(char byte) {
    while (room_ == 0 && !has_room()) continue;
    --room_;
    if (present()) write_port(port_ + data, static_cast<uint8_t>(byte));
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
