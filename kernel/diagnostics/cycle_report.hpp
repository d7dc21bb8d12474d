// The report of a cycle of mutexes as it forms. The rest of the machine runs on.
#pragma once

namespace kernel::reports {

// The running thread is in the cycle, holds no lock, and must not block.
void log_own_cycle();
// Not if another member has logged it, or this one before a signal interrupted its wait.
void log_own_cycle_if_new();

}  // namespace kernel::reports
