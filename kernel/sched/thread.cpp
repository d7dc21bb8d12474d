#include "kernel/sched/thread.hpp"

#include "kernel/diagnostics/panic.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/process/process.hpp"

namespace kernel {
namespace {

// One block holds a canary, the kernel stack, and above that the thread's record.
constexpr unsigned block_order = base::checked_build ? 2 : 1;
constexpr size_t record_offset = base::align_down((page_size << block_order) - sizeof(Thread), 64);
constexpr uint64_t canary = 0x5afe'57ac'c0ff'ee00;

uint64_t* block_of(const Thread& thread) {
    return reinterpret_cast<uint64_t*>(reinterpret_cast<uintptr_t>(&thread) - record_offset);
}

// What depends on the machine lies apart: the vector registers, then the affinity.
size_t annex_size() {
    return arch::fpu_area_size() + CpuSet::words_needed() * sizeof(uint64_t);
}

}  // namespace

Result<Ref<Thread>> allocate_thread() {
    auto* annex = static_cast<std::byte*>(heap::allocate(annex_size()));
    auto* block =
        annex != nullptr ? static_cast<std::byte*>(pages::allocate(block_order)) : nullptr;
    if (block == nullptr) {
        heap::free(annex, annex_size());
        return Status::no_memory;
    }
    auto* thread = new (block + record_offset) Thread;
    *block_of(*thread) = canary;
    thread->context.stack_top = reinterpret_cast<uintptr_t>(thread);
    thread->context.fpu.area = annex;
    thread->sched.affinity = CpuSet(reinterpret_cast<uint64_t*>(annex + arch::fpu_area_size()));
    arch::prepare_first_switch(thread->context);
    return Ref<Thread>::adopt(thread);
}

void retain(Thread& thread) {
    thread.references.retain();
}

void release(Thread& thread) {
    if (!thread.references.release()) return;
    if (thread.process != nullptr) release(*thread.process);
    heap::free(thread.context.fpu.area, annex_size());
    void* block = block_of(thread);
    thread.~Thread();
    pages::free(block, block_order);
}

void set_name(Thread& thread, std::string_view name) {
    const size_t length = std::min(name.size(), sizeof thread.name - 1);
    __builtin_memcpy(thread.name, name.data(), length);
    thread.name[length] = '\0';
}

void check_kernel_stack(const Thread& thread) {
    if (*block_of(thread) != canary) panic("the kernel stack of thread {} overflowed", thread.id);
}

}  // namespace kernel
