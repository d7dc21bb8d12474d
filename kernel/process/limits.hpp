// A process's resource limits, as getrlimit(2) has them.
//
// Each is read where the resource is used, so a change needs no further step. Those that Linux does
// not hold root to, and those on things that do not exist here, are only kept.
#pragma once

#include <sys/resource.h>

#include "kernel/common/prelude.hpp"

namespace kernel {

class ResourceLimits {
public:
    static constexpr uint64_t default_stack = 8 * base::mib;

    static bool is_resource(int resource) { return resource >= 0 && resource < RLIMIT_NLIMITS; }
    static rlimit of_first_process(int resource);

    uint64_t soft(int resource) const { return soft_[resource].load(Order::relaxed); }

    // These two are under Process::lock.
    rlimit get(int resource) const { return {soft(resource), hard_[resource]}; }
    void set(int resource, rlimit limit) {
        soft_[resource].store(limit.rlim_cur, Order::relaxed);
        hard_[resource] = limit.rlim_max;
    }

private:
    Atomic<uint64_t> soft_[RLIMIT_NLIMITS];
    uint64_t hard_[RLIMIT_NLIMITS] = {};
};

struct Process;

// For a new process. The first has no parent.
void inherit_limits(Process& process, Process* parent);

// Returns the limit as it was. With nothing `wanted` it stays so.
Result<rlimit> exchange_limit(Process& process, int resource, const rlimit* wanted);

}  // namespace kernel
