#include "kernel/process/limits.hpp"

#include "kernel/process/process.hpp"
#include "kernel/space/hooks.hpp"

namespace kernel {

rlimit ResourceLimits::of_first_process(int resource) {
    switch (resource) {
        case RLIMIT_STACK: return {default_stack, RLIM_INFINITY};
        case RLIMIT_CORE: return {0, RLIM_INFINITY};
        case RLIMIT_NOFILE: return {1024, 65536};
        case RLIMIT_MEMLOCK: return {8 * base::mib, 8 * base::mib};
        case RLIMIT_SIGPENDING: return {4096, 4096};
        case RLIMIT_MSGQUEUE: return {819'200, 819'200};
        case RLIMIT_NICE:
        case RLIMIT_RTPRIO: return {0, 0};
        default: return {RLIM_INFINITY, RLIM_INFINITY};
    }
}

void inherit_limits(Process& process, Process* parent) {
    if (parent == nullptr) {
        for (int i = 0; i < RLIMIT_NLIMITS; ++i) {
            process.limits.set(i, ResourceLimits::of_first_process(i));
        }
        return;
    }
    const Guard guard(parent->lock);
    for (int i = 0; i < RLIMIT_NLIMITS; ++i) process.limits.set(i, parent->limits.get(i));
}

Result<rlimit> exchange_limit(Process& process, int resource, const rlimit* wanted) {
    if (!ResourceLimits::is_resource(resource)) return Status::invalid;
    if (wanted != nullptr && wanted->rlim_cur > wanted->rlim_max) return Status::invalid;
    if (wanted != nullptr && resource == RLIMIT_NOFILE && wanted->rlim_max > Descriptors::most) {
        return Status::not_permitted;
    }
    const Guard guard(process.lock);
    const rlimit old = process.limits.get(resource);
    if (wanted != nullptr) process.limits.set(resource, *wanted);
    return old;
}

uint64_t hooks::soft_limit(int resource) {
    return current_task_if_any() != nullptr ? current_process().limits.soft(resource)
                                            : ResourceLimits::of_first_process(resource).rlim_cur;
}

}  // namespace kernel
