#include "kernel/process/process.hpp"

#include "kernel/memory/heap.hpp"
#include "kernel/sched/hooks.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/sched/task_memory.hpp"

namespace kernel {

void retain(Process& process) {
    process.references.retain();
}

void release(Process& process) {
    if (process.references.release()) heap::destroy(&process);
}

Duration cpu_time(Process& process) {
    return sched::cpu_time(process.account);
}

void hooks::on_last_reference(Task& task) {
    auto& thread = static_cast<Thread&>(task);  // An idle task is never released.
    if (thread.process != nullptr) release(*thread.process);
    task_memory::destroy(thread);
}

}  // namespace kernel
