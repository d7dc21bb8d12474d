#include "kernel/diagnostics/panic.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/hooks.hpp"
#include "kernel/console/shutdown.hpp"
#include "kernel/diagnostics/backtrace.hpp"
#include "kernel/diagnostics/reports.hpp"
#include "kernel/options.hpp"
#include "kernel/sched/thread.hpp"

namespace kernel {
namespace {

constexpr CpuIndex nobody = -1;
constinit Atomic<CpuIndex> stopper{nobody};
WEFT_PER_CPU constinit arch::PerCpu<Atomic<const arch::Frame*>> stop_frames;

}  // namespace

void stop_other_cpus() {
    CpuIndex first = nobody;
    if (!stopper.compare_exchange(first, arch::this_cpu(), Order::seq_cst)) {
        if (first == arch::this_cpu()) return;
        arch::halt_forever();
    }
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        if (cpu != arch::this_cpu()) arch::send_ipi(cpu, arch::Ipi::nmi);
    }
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        if (cpu == arch::this_cpu()) continue;
        const Instant limit = arch::now() + weft::seconds(1);
        while (stopped_at(cpu) == nullptr && arch::now() < limit) weft::cpu_relax();
    }
}

bool is_stopping() {
    return stopper.load(Order::relaxed) != nobody;
}

const arch::Frame* stopped_at(CpuIndex cpu) {
    return stop_frames.of(cpu).load(Order::acquire);
}

void panic_at(const arch::Frame* where, std::string_view pattern, base::FormatArguments arguments) {
    stop_other_cpus();
    constinit static int depth = 0;
    if (++depth > 2) arch::halt_forever();
    char cause[200];
    log("panic: {}", base::format_list(cause, pattern, arguments));
    if (depth == 1) {
        const auto* thread = static_cast<const Thread*>(WEFT_CPU_WORD(thread));
        if (thread != nullptr) {
            log("in thread {} ({}) on CPU {}", thread->id, thread->name, arch::this_cpu());
        }
        log_backtrace(where != nullptr ? *where : arch::here(), thread);
        if (thread != nullptr && thread->space != nullptr) {
            log("entered from:");
            log_backtrace(thread->context.frame(), thread);
        }
    }
    shut_down(status_panic);
}

}  // namespace kernel

// It comes from a CPU that stops the machine, from whoever has lost patience with the run, or on a
// real machine for no reason at all.
void arch::hooks::on_nmi(Frame& frame) {
    using namespace kernel;
    if (stopper.load(Order::relaxed) == this_cpu()) return;
    if (!is_stopping() && !options.report_on_nmi) return;
    stop_frames.local().store(&frame, Order::release);
    if (is_stopping()) halt_forever();
    reports::timeout();
}

void base::check_failed(const char* condition, const char* file, int line) {
    kernel::panic("{}:{}: check failed: {}", file, line, condition);
}
