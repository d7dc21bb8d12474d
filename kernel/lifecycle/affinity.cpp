// Affinity masks between application memory and the scheduler.
#include "kernel/lifecycle/threads.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/space/app_memory.hpp"

namespace kernel::threads {

Status set_affinity(ThreadId id, uintptr_t mask, size_t bytes) {
    const size_t words = CpuSet::words_needed();
    const heap::Buffer copy(words * 8);
    if (!copy) return Status::no_memory;
    std::fill_n(copy.data(), words * 8, 0);
    WEFT_TRY(app_memory::read(copy.data(), mask, std::min(bytes, words * 8)));
    const Ref<Thread> thread = thread_table::find_living(id);
    if (!thread) return Status::no_such_id;
    return apparent_cpus::set_affinity(*thread,
                                       {reinterpret_cast<const uint64_t*>(copy.data()), words});
}

Status get_affinity(ThreadId id, uintptr_t mask, size_t words) {
    if (words < CpuSet::words_needed()) return Status::invalid;
    const Ref<Thread> thread = thread_table::find_living(id);
    if (!thread) return Status::no_such_id;
    for (size_t i = 0; i < words; ++i) {
        const uint64_t word =
            i < CpuSet::words_needed() ? apparent_cpus::affinity_word(*thread, i) : 0;
        WEFT_TRY(app_memory::put(mask + 8 * i, word));
        sched::pace(100);
    }
    return Status::ok;
}

}  // namespace kernel::threads
