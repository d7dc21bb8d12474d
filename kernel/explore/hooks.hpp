// Everything that the explorer calls in the layers above it.
#pragma once

#include "kernel/common/prelude.hpp"

namespace kernel::hooks {

// The program has got nowhere for `span`, and is not expected to. Its threads are either
// spinning, or else woken by nothing but timers.
[[noreturn]] void on_hang(Duration span, bool is_spinning);

}  // namespace kernel::hooks
