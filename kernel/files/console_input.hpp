// Input from the serial port and the keyboard. On a framed console `escape` and 'z' end it.
#pragma once

#include <span>

#include "kernel/common/prelude.hpp"

namespace kernel::console {

void start_input();

// Takes input that has arrived, without waiting. 0 is the end of input, and try_again means none
// yet.
Result<size_t> read(std::span<char> buffer);
bool readable();

// Around a wait for input. Firmware may describe a device's interrupt wrongly, so that it never
// comes, and nothing shows that. So in between the devices are polled as well.
void begin_input_wait();
void end_input_wait();

}  // namespace kernel::console
