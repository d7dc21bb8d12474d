#include "kernel/time/clocks.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/options.hpp"
#include "kernel/process/family.hpp"
#include "kernel/process/threads.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel {
namespace {

constexpr Duration date_in_virtual_time = weft::seconds(1'767'225'600);  // 2026-01-01.
constexpr Duration cpu_clock_grain = weft::milliseconds(1);

constinit Duration date_at_boot;

}  // namespace

void clocks::init() {
    date_at_boot = options.virtual_clock ? date_in_virtual_time : arch::read_date();
}

Result<Duration> Clock::read() const {
    if (kind == Kind::monotonic) return monotonic_at(arch::now());
    if (kind == Kind::real) return date_at_boot + Duration{arch::now().ns};
    if (kind == Kind::thread_cpu) {
        if (const Ref<Thread> thread = threads::find_living(ThreadId{id})) {
            return sched::cpu_time(*thread);
        }
    } else if (const Ref<Process> process = family::find(ProcessId{id})) {
        return cpu_time(*process);
    }
    return Status::invalid;
}

Instant Clock::earliest(Duration target) const {
    if (target.ns == never.ns) return never;
    if (kind == Kind::monotonic) return {(target - monotonic_at({})).ns};
    if (kind == Kind::real) return {(target - date_at_boot).ns};
    const Result<Duration> used = read();
    if (!used) return never;
    if (*used >= target) return arch::now();
    const int at_once = kind == Kind::process_cpu ? arch::cpu_count() : 1;
    return arch::now() + std::max((target - *used) / at_once, cpu_clock_grain);
}

}  // namespace kernel
