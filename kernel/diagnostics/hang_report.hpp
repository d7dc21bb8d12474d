// The report of a run that will not end: its causes, then its threads, with those alike folded.
#pragma once

#include "kernel/diagnostics/census.hpp"

namespace kernel::reports {

// With the machine stopped for good, and the first line logged.
void log_hang(Occasion occasion);

}  // namespace kernel::reports
