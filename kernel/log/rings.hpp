// The console's fast way to and from the launcher: two rings in memory that both of them share. The
// serial port is left with the bells, single bytes by which either side wakes the other. What is in
// a ring outlives the machine. tools/weft/rings.py is the other side.
#pragma once

#include <span>
#include <string_view>
#include <weft/status.hpp>

#include "arch/x86/uart.hpp"

namespace kernel::console::rings {

// False if the machine has none. With `hides_waits`, for one CPU whose clock counts instructions,
// nothing that a run can see depends on how fast the launcher is.
bool find(arch::Uart& bell, bool hides_waits);
// From here on each seeded run takes the same steps, whatever was written before it.
void begin_run();

inline constexpr size_t output_capacity = size_t{1} << 20;
// Programs may fill only this much, and the rest is for the kernel, which cannot sleep.
inline constexpr size_t room_for_programs = output_capacity - (size_t{64} << 10);
inline constexpr size_t longest_piece = 4096;
inline constexpr size_t room_for_kernel = output_capacity - 2 * longest_piece;

// What the launcher has not taken yet.
size_t backlog();
// Does nothing if the backlog is longer than that. One CPU at a time may call it.
bool put(char channel, std::string_view piece, size_t longest_backlog);

// As console::read(). One CPU at a time may call it.
weft::Result<size_t> take(std::span<char> buffer);
bool can_take();
bool is_exhausted();

}  // namespace kernel::console::rings
