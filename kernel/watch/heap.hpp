// A use of freed memory shows only until the memory is reused, so most runs keep freed blocks from
// the allocator for a while. The others do not, since an ABA bug needs an address to come back.
#pragma once

namespace kernel::watch::heap {

void begin_run(bool has_quarantine);
// The first process, which alone has one, has left its program.
void forget_quarantine();

}  // namespace kernel::watch::heap
