// Policies, priorities and affinity, and barriers on other CPUs.
#include <linux/membarrier.h>
#include <sched.h>
#include <sys/resource.h>

#include "kernel/lifecycle/threads.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/donation.hpp"

namespace kernel::linux_abi {
namespace {

constexpr int highest_realtime = 99;

bool is_realtime(int policy) {
    return policy == SCHED_FIFO || policy == SCHED_RR;
}

Priority priority_under(int policy, int level, const Thread& thread) {
    if (is_realtime(policy)) return sched::realtime_priority(level);
    return sched::granted_priority(thread,
                                   policy == SCHED_IDLE ? Priority::lowest : Priority::normal);
}

Result<Ref<Thread>> find_thread(ThreadId id) {
    if (id < ThreadId::none) return Status::invalid;
    Ref<Thread> thread = thread_table::find_living(id);
    if (!thread) return Status::no_such_id;
    return thread;
}

Status sched_yield() {
    sched::yield();
    return Status::ok;
}

Result<int> sched_get_priority_max(int policy) {
    if (is_realtime(policy)) return highest_realtime;
    if (policy == SCHED_OTHER || policy == SCHED_BATCH || policy == SCHED_IDLE) return 0;
    return Status::invalid;
}

Result<int> sched_get_priority_min(int policy) {
    return is_realtime(policy) ? 1 : sched_get_priority_max(policy);
}

Result<int> sched_getscheduler(ThreadId id) {
    const Result<Ref<Thread>> thread = find_thread(id);
    WEFT_TRY(thread.status());
    return (*thread)->linux_state.policy.load(Order::relaxed);
}

Status sched_setscheduler(ThreadId id, int policy, Pointer parameters) {
    const Result<int> level = parameters != 0 ? app_memory::get<int>(parameters) : Status::invalid;
    WEFT_TRY(level.status());
    const Result<Ref<Thread>> found = find_thread(id);
    WEFT_TRY(found.status());
    WEFT_TRY(sched_get_priority_max(policy).status());
    if (*level < *sched_get_priority_min(policy) || *level > *sched_get_priority_max(policy)) {
        return Status::invalid;
    }
    Thread& thread = **found;
    thread.linux_state.policy.store(policy, Order::relaxed);
    thread.sliced.store(policy != SCHED_FIFO, Order::relaxed);
    donation::set_base_priority(thread, priority_under(policy, *level, thread));
    return Status::ok;
}

Status sched_setparam(ThreadId id, Pointer parameters) {
    const Result<int> policy = sched_getscheduler(id);
    return policy ? sched_setscheduler(id, *policy, parameters) : policy.status();
}

Status sched_getparam(ThreadId id, Pointer out) {
    const Result<Ref<Thread>> thread = out != 0 ? find_thread(id) : Status::invalid;
    WEFT_TRY(thread.status());
    const int priority = static_cast<int>((*thread)->base_priority.load(Order::relaxed));
    return app_memory::put(out, std::max(priority - static_cast<int>(Priority::highest), 0));
}

Status sched_rr_get_interval(ThreadId id, Pointer out) {
    const Result<int> policy = sched_getscheduler(id);
    WEFT_TRY(policy.status());
    return app_memory::put(out,
                           to_timespec(*policy == SCHED_FIFO ? Duration{} : sched::time_slice));
}

Status sched_setaffinity(ThreadId id, unsigned bytes, Pointer mask) {
    return threads::set_affinity(id, mask, bytes);
}

Result<size_t> sched_getaffinity(ThreadId id, unsigned bytes, Pointer mask) {
    if (bytes % 8 != 0) return Status::invalid;
    WEFT_TRY(threads::get_affinity(id, mask, std::min<size_t>(bytes / 8, CpuSet::words_needed())));
    return CpuSet::words_needed() * 8;
}

Status getcpu(Pointer cpu, Pointer node) {
    WEFT_TRY(put_if_wanted(node, 0));
    return put_if_wanted(cpu, apparent_cpus::of(current_task()));
}

// The result is 20 - nice, so that it is never negative.
Result<int> getpriority(int which, ThreadId id) {
    const Result<Ref<Thread>> thread = which == PRIO_PROCESS ? find_thread(id) : Status::invalid;
    WEFT_TRY(thread.status());
    return 20 - (*thread)->nice.load(Order::relaxed);
}

Status setpriority(int which, ThreadId id, int nice) {
    const Result<Ref<Thread>> thread = which == PRIO_PROCESS ? find_thread(id) : Status::invalid;
    WEFT_TRY(thread.status());
    donation::set_nice(**thread, std::clamp(nice, -20, 19));
    return Status::ok;
}

Result<int> membarrier(int command, unsigned flags) {
    constexpr int registrations =
        MEMBARRIER_CMD_REGISTER_GLOBAL_EXPEDITED | MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED;
    constexpr int barriers =
        MEMBARRIER_CMD_GLOBAL | MEMBARRIER_CMD_GLOBAL_EXPEDITED | MEMBARRIER_CMD_PRIVATE_EXPEDITED;
    if (flags != 0 || !(command == 0 || std::has_single_bit<unsigned>(command))) {
        return Status::invalid;
    }
    if (command == MEMBARRIER_CMD_QUERY) return registrations | barriers;
    Atomic<bool>& is_registered = current_thread().space->expects_barriers;
    if (command == MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) {
        is_registered.store(true, Order::relaxed);
    }
    if ((command & barriers) == 0) {
        return (command & registrations) != 0 ? Result(0) : Status::invalid;
    }
    const bool is_private = command == MEMBARRIER_CMD_PRIVATE_EXPEDITED;
    if (is_private && !is_registered.load(Order::relaxed)) return Status::not_permitted;
    // A thread that is not running now passes its run queue's lock before it runs again.
    weft::full_fence();
    sched::poke_all(is_private ? &current_process().account : nullptr, true);
    weft::full_fence();
    return 0;
}

constexpr Call calls[] = {
    call<sched_yield>(SYS_sched_yield),
    call<sched_get_priority_max>(SYS_sched_get_priority_max),
    call<sched_get_priority_min>(SYS_sched_get_priority_min),
    call<sched_getscheduler>(SYS_sched_getscheduler),
    call<sched_setscheduler>(SYS_sched_setscheduler),
    call<sched_getparam>(SYS_sched_getparam),
    call<sched_setparam>(SYS_sched_setparam),
    call<sched_rr_get_interval>(SYS_sched_rr_get_interval),
    call<sched_setaffinity>(SYS_sched_setaffinity),
    call<sched_getaffinity>(SYS_sched_getaffinity),
    call<getcpu>(SYS_getcpu),
    call<getpriority>(SYS_getpriority),
    call<setpriority>(SYS_setpriority),
    call<membarrier>(SYS_membarrier),
};

}  // namespace

std::span<const Call> scheduling_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
