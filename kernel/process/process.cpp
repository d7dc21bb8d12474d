#include "kernel/process/process.hpp"

#include "kernel/memory/heap.hpp"
#include "kernel/sched/hooks.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/sched/task_memory.hpp"

namespace kernel {
namespace {

size_t peak_pages(Process& process) WEFT_REQUIRES(process.lock) {
    return std::max(process.earlier_peak_pages, process.space ? process.space->peak_pages() : 0);
}

}  // namespace

void retain(Process& process) {
    process.references.retain();
}

void release(Process& process) {
    if (process.references.release()) heap::destroy(&process);
}

Duration cpu_time(Process& process) {
    return sched::cpu_time(process.account);
}

Usage usage_of(Process& process) {
    Usage usage{.cpu_time = cpu_time(process)};
    for (size_t i = 0; i < counter_count; ++i) {
        usage.counts[i] = process.account.counts[i].load(Order::relaxed);
    }
    const Guard guard(process.lock);
    usage.peak_pages = peak_pages(process);
    return usage;
}

Usage usage_of(Thread& thread) {
    const Guard guard(thread.process->lock);
    return {sched::cpu_time(thread), sched::counts(thread), peak_pages(*thread.process)};
}

Ref<AddressSpace> space_of(Process& process) {
    const Guard guard(process.lock);
    return process.space;
}

void replace_space(Process& process, Ref<AddressSpace> space) {
    const Guard guard(process.lock);
    process.earlier_peak_pages = peak_pages(process);
    std::swap(process.space, space);  // The parameter outlives the guard.
}

[[gnu::always_inline]] void dispose_of(Thread& thread) {
    Process& process = *thread.process;
    task_memory::destroy(thread);
    release(process);
}

void hooks::on_last_reference(Task& task) {
    dispose_of(static_cast<Thread&>(task));  // An idle task is never released.
}

}  // namespace kernel
