// Output to the machine's console: the serial port and the screen. Text is queued at once, and
// reaches the devices in short steps, none of which waits. files/console_output.cpp takes them.
// Under the launcher the rings of rings.hpp take over from both, and need no steps.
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
    files = 'g',  // See files/results.hpp.
};
inline constexpr char escape = 0x10;

// Nothing is written before this. A `port` of 0 is none.
void init(uint16_t port, uint32_t baud, bool framed);
bool wants_screen();
arch::Uart& serial_port();

// Goes over to the rings, if the console is framed and the machine has them. For start-up only.
void move_to_rings(bool is_seeded);
bool uses_rings();

// Before the first of these and after the second, write() returns when the devices have its text
// and all before it. The second is for the CPU that is about to stop the others.
void start_buffering();
void seize();

// While it is muted, all but the control channel is dropped.
void set_muted(bool muted);
bool is_muted();

// The most that the next two take at once. It is never less than `longest_line`.
inline constexpr size_t longest_line = 512;
size_t longest_piece();

// A line of the kernel's own, from anywhere. It waits only if such lines have filled the queue.
void write(Channel channel, std::string_view piece);

// A piece of a program's output, unless has_room() is false. The caller sees to the steps.
[[nodiscard]] bool try_write(Channel channel, std::string_view piece);
bool has_room();

// How many bytes have ever been queued for the serial port, and how many of them it has taken.
uint64_t bytes_queued();
uint64_t bytes_sent();

enum class Step : uint8_t { nothing_left, taken, device_is_busy };
Step send_some();
Step paint_some();

}  // namespace kernel::console
