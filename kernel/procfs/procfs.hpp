// /proc and /sys: the parts of Linux's that count threads, CPUs and memory.
#pragma once

namespace kernel::procfs {

// Puts both into the file system.
void init();

}  // namespace kernel::procfs
