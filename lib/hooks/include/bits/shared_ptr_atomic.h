// Seeded runs find this before libstdc++'s header of the same name. There, a load from a
// std::atomic<std::shared_ptr> lets go of the inner lock without a release, so that every program
// that uses one would seem to have a race.
#include <bits/atomic_base.h>

#define memory_order_relaxed memory_order_seq_cst
#include_next <bits/shared_ptr_atomic.h>
#undef memory_order_relaxed
