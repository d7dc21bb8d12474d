// Where a task lives. One block holds, from the bottom: the vector registers, a canary, the kernel
// stack, and the record, which is of a class derived from Task. The registers have room for AVX-512
// on any machine, so a thread costs the same on all, and has the stack that was tested.
#pragma once

#include "kernel/log/panic.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/sched/task.hpp"

namespace kernel::task_memory {

inline constexpr unsigned block_order = base::checked_build ? 2 : 1;
inline constexpr size_t block_size = page_size << block_order;

namespace detail {

inline constexpr uint64_t canary = 0x5afe'57ac'c0ff'ee00;

inline std::byte* block_of(const Task& task) {
    return reinterpret_cast<std::byte*>(
        base::align_down(reinterpret_cast<uintptr_t>(&task), block_size));
}

inline uint64_t& canary_of(const Task& task) {
    return *reinterpret_cast<uint64_t*>(block_of(task) + arch::xsave::largest_size);
}

inline size_t affinity_size() {
    return CpuSet::words_needed() * sizeof(uint64_t);
}

}  // namespace detail

// With a kernel stack and nothing else: it has no id or root, and is unknown to the scheduler.
template <std::derived_from<Task> Record>
Result<Ref<Record>> make() {
    using namespace detail;
    auto* affinity = static_cast<uint64_t*>(heap::allocate(affinity_size()));
    auto* block =
        affinity != nullptr ? static_cast<std::byte*>(pages::allocate(block_order)) : nullptr;
    if (block == nullptr) {
        heap::free(affinity, affinity_size());
        return Status::no_memory;
    }
    auto* record = new (block + base::align_down(block_size - sizeof(Record), 64)) Record;
    canary_of(*record) = canary;
    record->context.stack_top = reinterpret_cast<uintptr_t>(record);
    record->context.fpu.area = block;
    record->affinity = CpuSet(affinity);
    arch::prepare_first_switch(record->context);
    return Ref<Record>::adopt(record);
}

template <std::derived_from<Task> Record>
void destroy(Record& record) {
    heap::free(record.affinity.storage(), detail::affinity_size());
    void* block = detail::block_of(record);
    record.~Record();
    pages::free(block, block_order);
}

// Panics if the task has run off the end of its kernel stack.
inline void check_stack(const Task& task) {
    if (detail::canary_of(task) == detail::canary) return;
    panic("the kernel stack of thread {} overflowed", task.id);
}

}  // namespace kernel::task_memory
