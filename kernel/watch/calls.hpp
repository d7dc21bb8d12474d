// The order that kernel calls make between threads.
#pragma once

#include "kernel/watch/state.hpp"

namespace kernel::watch::calls {

void after_native(Watched& self, const arch::Frame& frame);

}  // namespace kernel::watch::calls
