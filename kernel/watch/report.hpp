// A line on the control channel for each finding:
//
//   found KIND DOUBT ADDRESS HOME|EARLIER|LATER[|ALLOCATION]
//   found limit memory|findings|model
//
// HOME is `heap BEGIN SIZE`, `stack THREAD` and a races::Local, `locals THREAD` and the distance
// below its thread pointer, or `other`. Each of the rest is a thread, the kind of a Stamp, and
// return addresses. All numbers are hexadecimal.
#pragma once

#include "lib/base/arena.hpp"

namespace kernel::watch::reports {

size_t memory_needed();
void init(base::Arena& lasting);

// For the latest findings, while the stacks are as they were.
void find_locals();

}  // namespace kernel::watch::reports
