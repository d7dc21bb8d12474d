// The lines that lead the report of a hang. They state what is certain, and guess at nothing.
#pragma once

#include "kernel/diagnostics/census.hpp"

namespace kernel::reports {

void log_causes(const Census& census);

}  // namespace kernel::reports
