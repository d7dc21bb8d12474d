// The CPUs as programs see them. They are the machine's own, but for a seeded run: that has one CPU
// underneath, and the explorer lets threads run as they could on the imagined ones.
#pragma once

#include "kernel/common/options.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel::apparent_cpus {

inline bool are_imagined() {
    return options.seed.has_value();
}

inline int count() {
    return are_imagined() ? options.imagined_cpus : arch::cpu_count();
}

inline bool has(int cpu) {
    return cpu >= 0 && cpu < count();
}

inline uint64_t all_imagined() {
    return UINT64_MAX >> (64 - options.imagined_cpus);
}

inline CpuIndex of(const Task& task) {
    return are_imagined() ? task.imagined_cpu : task.cpu.load(Order::relaxed);
}

inline weft::CpuInfo info(CpuIndex cpu) {
    return sched::cpu_info(are_imagined() ? 0 : cpu);
}

// A mask has CpuSet::words_needed() words in either case.
inline uint64_t affinity_word(const Task& task, size_t index) {
    return are_imagined() ? task.imagined_affinity : task.affinity.word(index);
}

inline Status set_affinity(Task& task, std::span<const uint64_t> mask) {
    if (!are_imagined()) return sched::set_affinity(task, mask);
    if ((mask[0] & all_imagined()) == 0) return Status::invalid;
    task.imagined_affinity = mask[0] & all_imagined();
    if (!CpuSet::holds(mask, task.imagined_cpu)) task.imagined_cpu = std::countr_zero(mask[0]);
    return Status::ok;
}

// For a thread that has not started.
inline void pin(Task& task, CpuIndex cpu) {
    if (!are_imagined()) return sched::pin(task, cpu);
    task.imagined_affinity = uint64_t{1} << cpu;
}

}  // namespace kernel::apparent_cpus
