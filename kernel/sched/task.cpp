#include "kernel/sched/task.hpp"

#include "kernel/sched/hooks.hpp"

namespace kernel {

void retain(Task& task) {
    task.references.retain();
}

void release(Task& task) {
    if (task.references.release()) hooks::on_last_reference(task);
}

void set_name(Task& task, std::string_view name) {
    const size_t length = std::min(name.size(), sizeof task.name - 1);
    __builtin_memcpy(task.name, name.data(), length);
    task.name[length] = '\0';
}

}  // namespace kernel
