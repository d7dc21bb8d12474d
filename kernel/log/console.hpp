// Output to the machine's console: the serial port and the screen.
#pragma once

#include <string_view>

#include "arch/x86/uart.hpp"

namespace kernel::console {

// A plain console shows the first three as they come, and drops the others. A framed one sends
// `escape` and the letter at each change of channel, and a literal `escape` twice, so that the
// launcher can take the channels apart again.
enum class Channel : char {
    output = 'o',
    error = 'e',
    log = 'k',
    control = 'c',  // Lines for the launcher alone.
    trace = 't',
};
inline constexpr char escape = 0x10;

// Nothing is written before this. A `port` of 0 is none.
void init(uint16_t port, uint32_t baud, bool framed);
bool wants_screen();
arch::Uart& serial_port();

// Writes kernel memory in one piece, and returns when the device has taken it.
void write(Channel channel, std::string_view text);
// Writes as much of a program's output as the device takes without a wait, and returns how much.
size_t write_some(Channel channel, std::string_view text);

}  // namespace kernel::console
