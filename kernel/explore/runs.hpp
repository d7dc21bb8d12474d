// The sequence of runs.
#pragma once

namespace kernel::explore::runs {

// Ends a run of the profile that has gone on for too long.
void on_interrupt();

}  // namespace kernel::explore::runs
