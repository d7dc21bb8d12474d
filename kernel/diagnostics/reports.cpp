// What the kernel says when a program or the kernel itself goes wrong.
#include "arch/x86/hooks.hpp"
#include "kernel/common/options.hpp"
#include "kernel/diagnostics/backtrace.hpp"
#include "kernel/diagnostics/cycle_report.hpp"
#include "kernel/diagnostics/hang_report.hpp"
#include "kernel/diagnostics/latency.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/explore/hooks.hpp"
#include "kernel/files/results.hpp"
#include "kernel/futex/hooks.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/hooks.hpp"
#include "kernel/log/log.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/log/stop.hpp"
#include "kernel/process/ending.hpp"
#include "kernel/process/hooks.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/sched/hooks.hpp"
#include "kernel/sched/trace.hpp"
#include "kernel/wait/hooks.hpp"

namespace kernel::hooks {

void on_panic(const arch::Frame& where) {
    const Task* task = current_task_if_any();
    if (task != nullptr) log("in thread {} ({}) on CPU {}", task->id, task->name, arch::this_cpu());
    log_kernel_backtrace(where, task);
}

void on_crash(std::string_view cause) {
    const Thread& thread = current_thread();
    log("{} in thread {} ({}) of process {} on CPU {}", cause, thread.id, thread.name,
        thread.process->id, apparent_cpus::of(thread));
    log_backtrace(thread.context.frame(), &thread);
}

void on_deadlock() {
    stop_other_cpus();
    log("deadlock: no thread can ever run again");
    reports::log_hang(reports::Occasion::deadlock);
    shut_down(status_deadlock);
}

void on_hang(Duration span, bool is_spinning) {
    stop_other_cpus();
    const bool is_long = span >= weft::seconds(10);
    log("hang: no progress in {} {} of virtual time, in which {}",
        span / (is_long ? weft::seconds(1) : weft::milliseconds(1)), is_long ? "s" : "ms",
        is_spinning ? "threads only spun" : "only timers woke a thread");
    reports::log_hang(is_spinning ? reports::Occasion::only_spinning
                                  : reports::Occasion::only_timers);
    shut_down(status_timeout);
}

// Logs the cycle, and ends the process with the deadlock status.
void on_mutex_cycle() {
    Thread& self = current_thread();
    // Two threads can close a cycle at the same moment.
    if (self.process->reported_deadlock.exchange(true, Order::relaxed)) return;
    reports::log_fatal_cycle();
    processes::kill(*self.process, {.code = status_deadlock});
}

void on_plain_mutex_cycle() {
    reports::log_lasting_cycle();
}

int on_shut_down(int status) {
    trace::flush();
    latency::report();
    if (explore::enabled()) status = explore::report_run(status);
    if (!explore::enabled() || explore::claim_first_ending()) files::send_results();
    return status;
}

}  // namespace kernel::hooks

// It comes from a CPU that stops the machine, from whoever has lost patience with the run, or on a
// real machine for no reason at all.
void arch::hooks::on_nmi(Frame& frame) {
    using namespace kernel;
    if (!(is_stopping() || options.report_on_nmi) || !note_nmi(frame)) return;
    stop_other_cpus();
    console::set_muted(false);
    log("timeout: this is what the machine was doing");
    reports::log_hang(reports::Occasion::timeout);
    shut_down(status_timeout);
}
