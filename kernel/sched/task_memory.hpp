// Where a task lives. One block holds a canary, the kernel stack, and above that the record, which
// is of a class derived from Task. What depends on the machine lies apart, in an annex: the vector
// registers, then the affinity.
#pragma once

#include "kernel/log/panic.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/sched/task.hpp"

namespace kernel::task_memory {

namespace detail {

inline constexpr unsigned block_order = base::checked_build ? 2 : 1;
inline constexpr size_t block_size = page_size << block_order;
inline constexpr uint64_t canary = 0x5afe'57ac'c0ff'ee00;

inline uint64_t* block_of(const Task& task) {
    return reinterpret_cast<uint64_t*>(
        base::align_down(reinterpret_cast<uintptr_t>(&task), block_size));
}

inline size_t annex_size() {
    return arch::fpu_area_size() + CpuSet::words_needed() * sizeof(uint64_t);
}

}  // namespace detail

// With a kernel stack and nothing else: it has no id or root, and is unknown to the scheduler.
template <std::derived_from<Task> Record>
Result<Ref<Record>> make() {
    using namespace detail;
    auto* annex = static_cast<std::byte*>(heap::allocate(annex_size()));
    auto* block =
        annex != nullptr ? static_cast<std::byte*>(pages::allocate(block_order)) : nullptr;
    if (block == nullptr) {
        heap::free(annex, annex_size());
        return Status::no_memory;
    }
    auto* record = new (block + base::align_down(block_size - sizeof(Record), 64)) Record;
    *block_of(*record) = canary;
    record->context.stack_top = reinterpret_cast<uintptr_t>(record);
    record->context.fpu.area = annex;
    record->affinity = CpuSet(reinterpret_cast<uint64_t*>(annex + arch::fpu_area_size()));
    arch::prepare_first_switch(record->context);
    return Ref<Record>::adopt(record);
}

template <std::derived_from<Task> Record>
void destroy(Record& record) {
    heap::free(record.context.fpu.area, detail::annex_size());
    void* block = detail::block_of(record);
    record.~Record();
    pages::free(block, detail::block_order);
}

// Panics if the task has run off the end of its kernel stack.
inline void check_stack(const Task& task) {
    if (*detail::block_of(task) == detail::canary) return;
    panic("the kernel stack of thread {} overflowed", task.id);
}

}  // namespace kernel::task_memory
