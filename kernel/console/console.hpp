// The machine's console: the serial port, the screen and the keyboard.
#pragma once

#include <span>
#include <string_view>

#include "kernel/prelude.hpp"

namespace kernel::console {

// A plain console shows the first three as they come, and drops the others. A framed one marks
// each change of channel with its letter, so that the launcher can take them apart again.
enum class Channel : char {
    output = 'o',
    error = 'e',
    log = 'k',
    control = 'c',  // Lines for the launcher alone.
    trace = 't',
};

// Writes kernel memory in one piece, and returns when the device has taken it.
void write(Channel channel, std::string_view text);

// For a panic, once the other CPUs are stopped: from now on write() takes no lock.
void seize();

// Takes input that has arrived, without waiting. 0 is the end of input, and try_again means none
// yet.
Result<size_t> read(std::span<char> buffer);
bool readable();

// Whether the input and output are a person's terminal, and not the launcher's pipe or file.
bool is_terminal();

// Names what to call, from the interrupt and with no lock held, when input has arrived.
void on_input(void (*listener)());

}  // namespace kernel::console
