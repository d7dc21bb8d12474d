// The sequence of runs.
#pragma once

namespace kernel::explore::runs {

// Sees to a run that has gone on for longer than was expected.
void check_length();

}  // namespace kernel::explore::runs
