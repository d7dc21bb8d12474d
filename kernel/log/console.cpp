#include "kernel/log/console.hpp"

#include <utility>

#include "arch/x86/cpu.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/screen.hpp"
#include "arch/x86/spin.hpp"
#include "kernel/log/stop.hpp"

namespace kernel::console {
namespace {

using weft::Order;

constinit arch::BackoffLock lock;  // It needs no rank, since its holder takes no other.
constinit arch::Uart uart;
constinit Channel last_channel{};
constinit bool is_framed = false;
constinit weft::Atomic<bool> is_writing;
constinit bool mid_line = true;  // The boot loader may have left anything.
constinit bool wants_carriage_return = false;

// Calls `put` for each byte, or if it may not wait for as many as the port has room for.
template <class Put>
size_t put_each(std::string_view text, bool may_wait, Put put) {
    size_t count = 0;
    for (; count < text.size() && (may_wait || uart.has_room()); ++count) put(text[count]);
    return count;
}

size_t write_framed(Channel channel, std::string_view text, bool may_wait) {
    // A writer that an NMI has stopped may have sent half an escape. The second of these is clean.
    if (is_writing.exchange(true, Order::relaxed)) {
        for (const char byte : {escape, 'c', escape, 'c', '\n'}) uart.put(byte);
        last_channel = Channel::control;
    }
    if (std::exchange(last_channel, channel) != channel) {
        uart.put(escape);
        uart.put(static_cast<char>(channel));
    }
    const size_t count = put_each(text, may_wait, [](char byte) {
        if (byte == escape) uart.put(escape);
        uart.put(byte);
    });
    is_writing.store(false, Order::relaxed);
    return count;
}

void put_plain(char byte) {
    if (byte == '\n' && wants_carriage_return) uart.put('\r');
    uart.put(byte);
    arch::screen::put(byte);
    mid_line = byte != '\n';
}

size_t write_unlocked(Channel channel, std::string_view text, bool may_wait) {
    if (!wants_screen()) return write_framed(channel, text, may_wait);
    if (channel == Channel::control || channel == Channel::trace) return text.size();
    if (channel == Channel::log && mid_line) put_plain('\n');
    return put_each(text, may_wait, put_plain);
}

}  // namespace

void init(uint16_t port, uint32_t baud, bool framed) {
    uart.init(port, baud);
    is_framed = framed;
    // A real port leads to a terminal, and a virtual one mostly to a file or a pipe.
    wants_carriage_return = !arch::is_virtual_machine();
}

bool wants_screen() {
    return !is_framed || !uart.present();
}

arch::Uart& serial_port() {
    return uart;
}

void write(Channel channel, std::string_view text) {
    arch::excuse_stretch();
    if (is_stopping()) {
        return (void)write_unlocked(channel, text, true);  // The holder may never go on.
    }
    lock.lock();
    write_unlocked(channel, text, true);
    lock.unlock();
}

size_t write_some(Channel channel, std::string_view text) {
    if (wants_screen()) arch::excuse_stretch();
    lock.lock();
    const size_t count = uart.has_room() ? write_unlocked(channel, text, false) : 0;
    lock.unlock();
    return count;
}

}  // namespace kernel::console
