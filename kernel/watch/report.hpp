// A line on the control channel for each finding:
//
//   found KIND DOUBT ADDRESS HOME|EARLIER|LATER[|ALLOCATION]
//   found limit memory|findings|model
//
// HOME is `heap BEGIN SIZE`, `stack THREAD`, `locals THREAD` or `other`. Each of the rest is a
// thread, the kind of a Stamp, and return addresses. All numbers are hexadecimal.
#pragma once

#include "lib/base/arena.hpp"

namespace kernel::watch::reports {

size_t memory_needed();
void init(base::Arena& lasting);

}  // namespace kernel::watch::reports
