// What the kernel says when a program or the kernel itself goes wrong.
#include "arch/x86/hooks.hpp"
#include "kernel/common/options.hpp"
#include "kernel/diagnostics/backtrace.hpp"
#include "kernel/diagnostics/glibc_waits.hpp"
#include "kernel/diagnostics/latency.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/explore/hooks.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/hooks.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/log/stop.hpp"
#include "kernel/process/ending.hpp"
#include "kernel/process/hooks.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/sched/hooks.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/sched/trace.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/hooks.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::reports {
namespace {

constexpr int most_threads_shown = 64;

// With the machine stopped, the terms of a blocked thread's wait and all that can be added to them.
WaitTerms explain(Thread& thread)
    WEFT_UNCHECKED_LOCKING("a stopped CPU may hold the lock for good") {
    const WaitQueue* queue = thread.queue.load(Order::relaxed);
    if (queue == nullptr) return {};
    WaitTerms terms = thread.terms;
    if (const Waiter* first = queue->first(thread.key); first != nullptr && first->owner) {
        terms.on_thread = first->owner->id;
    }
    explain_wait(thread, terms);
    return terms;
}

Thread* blocker_of(Thread& thread) {
    return thread_table::find_stopped(explain(thread).on_thread);
}

void log_wait(const Thread& thread, const WaitTerms& terms, const Thread* other) {
    char where[32], who[96];
    const char* relation = terms.what == std::string_view("join") ? " of" : ", held by";
    const bool has_ended = other == nullptr || other->member.ended.load(Order::relaxed);
    log("thread {} ({}) of process {} waits for {}{}{}{}", thread.id, thread.name,
        thread.process->id, terms.what,
        terms.address != 0 ? base::format(where, " 0x{x}", terms.address) : "",
        terms.on_thread == ThreadId::none
            ? ""
            : base::format(who, "{} thread {} ({})", relation, terms.on_thread,
                           has_ended ? "ended" : other->name),
        terms.deadline != never ? ", with a timeout" : "");
}

void log_thread(Thread& thread) {
    const CpuIndex cpu = apparent_cpus::of(thread);
    if (thread.queue.load(Order::relaxed) != nullptr) {
        log_wait(thread, explain(thread), blocker_of(thread));
    } else {
        log("thread {} ({}) of process {} is ready on CPU {}", thread.id, thread.name,
            thread.process->id, cpu);
    }
    log_backtrace(thread.context.frame(), &thread);
}

void log_cpu(CpuIndex cpu) {
    Task* task = sched::running_on(cpu);
    const arch::Frame* frame = stopped_at(cpu);
    if (frame == nullptr) return log("CPU {} does not answer", cpu);
    if (task == nullptr) return log("CPU {} is idle", cpu);
    const Thread* thread = &as_thread(*task);
    const bool masked = (frame->rflags & arch::flags::interrupts) == 0;
    log("CPU {} runs thread {} ({}) of process {}{}", cpu, thread->id, thread->name,
        thread->process->id,
        frame->from_kernel() ? ", in the kernel" : (masked ? ", with interrupts off" : ""));
    frame->from_kernel() ? log_kernel_backtrace(*frame, thread) : log_backtrace(*frame, thread);
}

template <class Visit>
void for_each_living(Visit visit) {
    for (Thread* thread = thread_table::next_stopped(ThreadId::none); thread != nullptr;
         thread = thread_table::next_stopped(thread->id)) {
        if (!thread->member.ended.load(Order::relaxed)) visit(*thread);
    }
}

void log_threads_off_cpu() {
    int count = 0;
    for_each_living([&](Thread& thread) {
        if (sched::running_on(thread.cpu.load(Order::relaxed)) == &thread) return;
        if (++count <= most_threads_shown) log_thread(thread);
    });
    if (count > most_threads_shown) log("and {} more threads", count - most_threads_shown);
}

// Shows each cycle once, from its lowest id.
void log_cycle_from(Thread& start) {
    char text[256];
    size_t length = 0;
    Thread* at = &start;
    for (int steps = 0; steps < 1000 && at != nullptr && at->id >= start.id; ++steps) {
        length += base::format(std::span(text).subspan(length), "thread {} -> ", at->id).size();
        at = blocker_of(*at);
        if (at == &start) return log("cycle: {}thread {}", std::string_view(text, length), at->id);
    }
}

[[noreturn]] void log_cycles_and_end(int status) {
    for_each_living(log_cycle_from);
    shut_down(status);
}

}  // namespace
}  // namespace kernel::reports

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
    reports::log_threads_off_cpu();
    reports::log_cycles_and_end(status_deadlock);
}

void on_hang(Duration span, bool is_spinning) {
    stop_other_cpus();
    const bool is_long = span >= weft::seconds(10);
    log("hang: no progress in {} {} of virtual time, in which {}",
        span / (is_long ? weft::seconds(1) : weft::milliseconds(1)), is_long ? "s" : "ms",
        is_spinning ? "threads only spun" : "only timers woke a thread");
    reports::log_threads_off_cpu();
    reports::log_thread(current_thread());
    reports::log_cycles_and_end(status_timeout);
}

// Logs the cycle, and ends the process with the deadlock status.
void on_mutex_cycle() {
    Thread& self = current_thread();
    // Two threads can close a cycle at the same moment.
    if (self.process->reported_deadlock.exchange(true, Order::relaxed)) return;
    log("deadlock: a cycle of mutexes has formed");
    Ref<Waiter> at(&self);
    for (int shown = 0; shown < reports::most_threads_shown && (shown == 0 || at.get() != &self);
         ++shown) {
        Ref<Waiter> holder = donation::holder_blocking(*at);
        if (!holder) break;
        const Thread& thread = as_thread(*at);
        WaitTerms terms = thread.terms;
        terms.on_thread = holder->id;
        reports::log_wait(thread, terms, &as_thread(*holder));
        // Another process's page tables could be freed under the walk.
        if (thread.process == self.process) log_backtrace(thread.context.frame(), &self);
        at = std::move(holder);
    }
    processes::kill(*self.process, {.code = status_deadlock});
}

int on_shut_down(int status) {
    trace::flush();
    latency::report();
    return explore::enabled() ? explore::report_run(status) : status;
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
    for (CpuIndex cpu = 0; cpu < cpu_count(); ++cpu) reports::log_cpu(cpu);
    reports::log_threads_off_cpu();
    reports::log_cycles_and_end(status_timeout);
}
