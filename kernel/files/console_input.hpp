// Input from the serial port and the keyboard, or from the launcher's ring. On a framed serial line
// `escape` and 'z' end it.
#pragma once

#include <span>

#include "kernel/files/readiness.hpp"

namespace kernel::console {

void start_input();

// They hear of each arrival, and of the end.
inline constinit readiness::Watchers input_watchers;

// Takes input that has arrived, without waiting. 0 is the end of input, and try_again means none
// yet.
Result<size_t> read(std::span<char> buffer);
bool readable();
// Whether the input has ended, and all of it has been taken.
bool is_exhausted();

}  // namespace kernel::console
