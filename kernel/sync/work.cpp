#include "kernel/sync/work.hpp"

namespace kernel::work {

WEFT_PER_CPU constinit arch::PerCpu<int> detail::done;

}  // namespace kernel::work
