// Where a task lives. One block holds, from the bottom: the vector registers, a canary, the kernel
// stack, and the record, which is of a class derived from Task. The registers have room for AVX-512
// on any machine, so a thread costs the same on all, and has the stack that was tested.
#pragma once

#include <new>

#include "arch/x86/hooks.hpp"
#include "kernel/log/panic.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/sched/task.hpp"

namespace kernel::task_memory {

inline constexpr size_t block_size = page_size << pages::warm_order;

namespace detail {

inline constexpr size_t record_size = 1024;
inline constexpr size_t record_offset = block_size - record_size;
inline constexpr int64_t canary = -0x5afe'57ac;

inline std::byte* block_of(const Task& task) {
    return reinterpret_cast<std::byte*>(const_cast<Task*>(&task)) - record_offset;
}

inline int64_t& canary_of(const Task& task) {
    return *reinterpret_cast<int64_t*>(block_of(task) + arch::xsave::largest_size);
}

template <class Record>
[[gnu::always_inline]] inline Record& furnish(void* block) {
    static_assert(sizeof(Record) <= record_size);
    auto* record = new (static_cast<std::byte*>(block) + record_offset) Record;
    canary_of(*record) = canary;
    record->context.fpu.area = block_of(*record);
    return *record;
}

}  // namespace detail

// With a kernel stack and nothing else: it has no id, root or affinity, and is unknown to the
// scheduler. Null if there is no memory.
template <std::derived_from<Task> Record>
[[gnu::always_inline]] inline Record* make(arch::Start start) {
    void* block = pages::allocate_warm();
    if (block == nullptr) return nullptr;
    auto& record = detail::furnish<Record>(block);
    arch::prepare_first_switch(record.context, start);
    return &record;
}

template <std::derived_from<Task> Record>
void destroy(Record& record) {
    void* block = detail::block_of(record);
    record.~Record();
    pages::free_warm(block);
}

// It runs on its CPU's boot stack, but to a switch it looks like a thread in a native call.
inline Task& make_idle() {
    auto& idle = detail::furnish<Task>(arch::hooks::allocate_forever(block_size));
    idle.context.frame().cause = arch::Cause::native_call;
    return idle;
}

// Panics if the task has run off the end of its kernel stack.
[[gnu::always_inline]] inline void check_stack(const Task& task) {
    if (detail::canary_of(task) == detail::canary) [[likely]] {
        return;
    }
    panic("the kernel stack of thread {} overflowed", task.id);
}

}  // namespace kernel::task_memory
