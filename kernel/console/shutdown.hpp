// The end of a run.
#pragma once

namespace kernel {

inline constexpr int status_deadlock = 123;
inline constexpr int status_timeout = 124;
inline constexpr int status_panic = 125;

// Stops the other CPUs, logs "weft: exit STATUS" as the last line, and powers off or halts.
[[noreturn]] void shut_down(int status);

}  // namespace kernel
