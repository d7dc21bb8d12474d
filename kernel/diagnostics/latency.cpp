#include "kernel/diagnostics/latency.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "kernel/common/options.hpp"
#include "kernel/diagnostics/backtrace.hpp"
#include "kernel/log/log.hpp"
#include "kernel/sched/task.hpp"

namespace kernel::latency {
namespace {

constinit int64_t ns_an_instruction = 0;  // 0 if nothing is measured.
constinit Instant off_since = never;
constinit Atomic<bool> is_excused;
constinit int64_t longest = 0;

void log_stretch(int64_t instructions) {
    log("interrupts were off for {} instructions, up to:", instructions);
    log_kernel_backtrace(arch::here(), &current_task());
}

}  // namespace

void init() {
    if (!base::checked_build || !options.virtual_clock || arch::cpu_count() != 1) return;
    constexpr int64_t sample = 10'000;
    const Instant start = arch::now();
    arch::run_instructions(sample);
    ns_an_instruction = (arch::now() - start).ns / sample;
}

void report() {
    if (ns_an_instruction == 0 || !options.verbose) return;
    log("interrupts were off for at most {} instructions", longest);
}

}  // namespace kernel::latency

void arch::hooks::on_interrupts_off() {
    using namespace kernel::latency;
    if (ns_an_instruction == 0) return;
    off_since = now();
    is_excused.store(false, kernel::Order::relaxed);
}

void arch::hooks::on_stretch_excused() {
    kernel::latency::is_excused.store(true, kernel::Order::relaxed);
}

void arch::hooks::on_interrupts_on() {
    using namespace kernel::latency;
    if (ns_an_instruction == 0 || off_since == weft::never) return;
    const int64_t stretch = (now() - std::exchange(off_since, weft::never)).ns / ns_an_instruction;
    if (stretch <= longest || is_excused.load(kernel::Order::relaxed)) return;
    longest = stretch;
    if (stretch > most_instructions) log_stretch(stretch);
}
