#include "kernel/process/clock.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel {

Result<Duration> Clock::read() const {
    if (thread) {
        if (thread->member.ended.load(Order::relaxed)) return Status::invalid;
        return sched::cpu_time(*thread);
    }
    if (process) {
        if (process->state.load(Order::relaxed) == ProcessState::reaped) return Status::invalid;
        return cpu_time(*process);
    }
    return shows_date ? clocks::date_at(arch::now()) : clocks::monotonic_at(arch::now());
}

Instant Clock::earliest(Duration target) const {
    constexpr Duration cpu_clock_grain = weft::milliseconds(1);
    if (!counts_cpu_time()) {
        return shows_date ? clocks::when_date_is(target) : clocks::when_monotonic_is(target);
    }
    const Result<Duration> used = read();
    if (!used || target.ns == never.ns) return never;
    if (*used >= target) return arch::now();
    const int at_once = process ? arch::cpu_count() : 1;
    return arch::now() + std::max((target - *used) / at_once, cpu_clock_grain);
}

}  // namespace kernel
