// The ways in which a thread comes to the explorer.
#pragma once

namespace kernel::explore::sources {

void init();

}  // namespace kernel::explore::sources
