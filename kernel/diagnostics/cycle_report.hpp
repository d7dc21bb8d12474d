// The report of a cycle of mutexes as it forms. The rest of the machine runs on.
#pragma once

namespace kernel::reports {

// The running thread is in the cycle, holds no lock, and must not block. Neither repeats what
// another member has logged, or this one before a signal interrupted its wait. The first is for a
// cycle that ends its process, and so is announced even if it has just come apart.
void log_fatal_cycle();
void log_lasting_cycle();

}  // namespace kernel::reports
