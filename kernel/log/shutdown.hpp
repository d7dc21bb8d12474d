// The end of a run.
#pragma once

#include "kernel/log/log.hpp"

namespace kernel {

inline constexpr int status_deadlock = 123;
inline constexpr int status_timeout = 124;
inline constexpr int status_panic = 125;

enum class OnExit : uint8_t { automatic, halt, poweroff };
void choose_on_exit(OnExit choice);

// Stops the other CPUs, says "weft: exit STATUS" as the last line, and powers off or halts.
[[noreturn]] void shut_down(int status);

template <class... Arguments>
[[noreturn]] void refuse_to_boot(std::string_view pattern, const Arguments&... arguments) {
    log(pattern, arguments...);
    shut_down(status_panic);
}

}  // namespace kernel
