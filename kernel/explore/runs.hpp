// The sequence of runs.
#pragma once

namespace kernel::explore::runs {

// Sees to a run that has gone on for longer than was expected.
void check_length();
// Only the limits that the launcher has set.
void check_order();

}  // namespace kernel::explore::runs
