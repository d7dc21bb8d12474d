// Threads and their scheduling. Wherever an id may be left out, it is the caller's.
#pragma once

#include <span>
#include <weft/detail/calls.hpp>

namespace weft {

// Starts `routine(argument)` in this process. `id` may be null. For native apps only.
Status thread_create(ThreadId* id, ThreadRoutine routine, void* argument);
Status thread_create(ThreadId* id, ThreadRoutine routine, void* argument,
                     const ThreadOptions& options);

// Ends the caller, as returning from its routine does. For native apps only.
[[noreturn]] void thread_exit(void* value = nullptr);

// Waits for a thread of this process to end, takes its value and frees it.
inline Status thread_join(ThreadId id, void** value = nullptr) {
    const Result<void*> result = detail::enter(calls::thread_join, id);
    if (result && value != nullptr) *value = *result;
    return result.status();
}

inline Status thread_detach(ThreadId id = ThreadId::none) {
    return detail::enter(calls::thread_detach, id);
}

// These two do not enter the kernel.
inline ThreadId thread_self() {
    return ThreadId{detail::read_cpu_word<detail::CpuWord::thread_id>()};
}
inline int current_cpu() {
    return detail::read_cpu_word<detail::CpuWord::cpu_index>();
}

inline Status thread_set_name(const char* name, ThreadId id = ThreadId::none) {
    return detail::enter(calls::thread_set_name, id, name);
}

inline Result<ThreadInfo> thread_info(ThreadId id = ThreadId::none) {
    ThreadInfo info{};
    const Status status = detail::enter(calls::thread_info, id, &info);
    return status == Status::ok ? Result(info) : status;
}

// Describes as many threads as fit, in no order, and returns how many the machine has.
inline Result<size_t> thread_list(std::span<ThreadInfo> list) {
    return detail::enter(calls::thread_list, list.data(), list.size());
}

// Goes behind the ready threads of the same priority on this CPU.
inline void yield() {
    detail::enter(calls::yield);
}

// not_supported under the feedback scheduler, which sets priorities itself.
inline Status set_priority(Priority priority, ThreadId id = ThreadId::none) {
    return detail::enter(calls::set_priority, id, priority);
}
// The caller's, with donations. thread_info() has any thread's priority and nice.
inline Priority get_priority() {
    return thread_info()->priority;
}

// From -20 to 20. Only the feedback scheduler heeds it.
inline Status set_nice(int nice, ThreadId id = ThreadId::none) {
    return detail::enter(calls::set_nice, id, nice);
}
inline int get_nice() {
    return thread_info()->nice;
}

inline bool uses_feedback_scheduler() {
    return detail::enter(calls::uses_feedback_scheduler);
}
// The feedback scheduler's load average, times 100.
inline int load_average() {
    return detail::enter(calls::load_average);
}

inline int cpu_count() {
    return detail::enter(calls::cpu_count);
}

inline Result<CpuInfo> cpu_info(int cpu) {
    CpuInfo info{};
    const Status status = detail::enter(calls::cpu_info, cpu, &info);
    return status == Status::ok ? Result(info) : status;
}

// A mask has CPU 0 in the lowest bit of its first word.
inline Status set_affinity(std::span<const uint64_t> mask, ThreadId id = ThreadId::none) {
    return detail::enter(calls::set_affinity, id, mask.data(), mask.size());
}
inline Status get_affinity(std::span<uint64_t> mask, ThreadId id = ThreadId::none) {
    return detail::enter(calls::get_affinity, id, mask.data(), mask.size());
}

// To one CPU, or with any_cpu to none.
inline Status pin_to_cpu(int cpu, ThreadId id = ThreadId::none) {
    if (cpu < any_cpu || cpu >= cpu_count()) return Status::invalid;
    const auto words = static_cast<size_t>(cpu_count() + 63) / 64;
    auto* mask = static_cast<uint64_t*>(__builtin_alloca(words * sizeof(uint64_t)));
    for (size_t i = 0; i < words; ++i) mask[i] = cpu == any_cpu ? UINT64_MAX : 0;
    if (cpu != any_cpu) mask[cpu / 64] = uint64_t{1} << cpu % 64;
    return set_affinity({mask, words}, id);
}

// unpark() ends a park(). One that comes too early is lost, unless setpark() came earlier still.
inline void setpark() {
    detail::enter(calls::setpark);
}
inline Status park(Instant deadline = never) {
    return detail::enter(calls::park, deadline);
}
inline Status unpark(ThreadId id) {
    return detail::enter(calls::unpark, id);
}

}  // namespace weft
