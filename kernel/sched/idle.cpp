// What a CPU does with nothing to run: it polls for a moment, and then halts.
#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/machine.hpp"
#include "kernel/common/options.hpp"
#include "kernel/memory/shared_view.hpp"
#include "kernel/memory/tlb.hpp"
#include "kernel/sched/hooks.hpp"
#include "kernel/sched/run_queue.hpp"
#include "kernel/sched/task_memory.hpp"
#include "kernel/time/timer.hpp"

namespace kernel::sched {
namespace {

// Waking a halted CPU takes an IPI, and under a hypervisor tens of microseconds. So a CPU polls
// for as long as that has paid lately: longer after each short halt, shorter after each long one.
constexpr Duration shortest_poll = weft::microseconds(10);
constexpr Duration longest_poll = weft::microseconds(160);

// The low half counts halted CPUs, and the high half their wakings.
constinit Atomic<uint64_t> halts;
constexpr uint64_t one_waking = (1UL << 32) - 1;

constinit Atomic<int> input_waiters;
constinit bool pause_is_cheap = true;

// Returns whether there is work.
bool poll(RunQueue& queue, Instant until) {
    // A timer that is nearly due is quicker to watch than to be woken by.
    const Instant timer = timers::next_deadline(queue.cpu);
    if (timer <= arch::now() + longest_poll) until = timer;
    queue.polling.store(true, Order::relaxed);
    arch::enable_interrupts();
    while (!queue.attention.load(Order::relaxed) && arch::now() < until) {
        if (pause_is_cheap) weft::cpu_relax();
    }
    arch::disable_interrupts();
    queue.polling.store(false, Order::seq_cst);
    if (const Instant now = arch::now(); timer <= now) timers::run_due(now);
    return queue.attention.load(Order::seq_cst);
}

// Timers are read before loads, because that is the way that a wake-up travels.
bool nothing_can_run(uint64_t halts_seen) {
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        if (timers::next_deadline(cpu) != never) return false;
    }
    if (has_input_waiters()) return false;
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        if (load(cpu) != 0) return false;
    }
    return halts.load(Order::seq_cst) == halts_seen;
}

void halt() {
    const uint64_t seen = halts.fetch_add(1, Order::seq_cst) + 1;
    if (static_cast<int>(seen) == arch::cpu_count() && nothing_can_run(seen)) hooks::on_deadlock();
    timers::await_interrupt();
    halts.fetch_add(one_waking, Order::seq_cst);
}

void wait_for_work(RunQueue& queue, Duration& poll_time) {
    const Instant start = arch::now();
    if (!options.virtual_clock && poll(queue, start + poll_time)) return;
    while (!queue.attention.load(Order::seq_cst)) halt();
    const bool was_short = arch::now() - start < longest_poll;
    poll_time = was_short ? std::clamp(poll_time * 2, shortest_poll, longest_poll) : poll_time / 2;
}

}  // namespace

void init(Policy& chosen) {
    policy = &chosen;
    traits = chosen.traits();
    pause_is_cheap = !arch::is_software_emulated();
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        Task* idle = &task_memory::make_idle();
        idle->rank = idle_rank;
        idle->root = &view::shared();
        set_name(*idle, "idle");
        RunQueue& queue = run_queues.of(cpu);
        queue.cpu = cpu;
        if (traits.only_rotates && !options.trace && !options.seed) queue.quiet_cpu = cpu;
        idle->last_placement = arch::cpu_count() - 1;  // The first thread goes to CPU 0.
        queue.running = queue.idle = idle;
    }
}

void block_for_input() {
    input_waiters.fetch_add(1, Order::seq_cst);
    hooks::on_input_wait();
    block(current_task());
    input_waiters.fetch_sub(1, Order::seq_cst);
}

bool has_input_waiters() {
    return input_waiters.load(Order::seq_cst) != 0;
}

void run() {
    RunQueue& queue = run_queues.local();
    WEFT_CPU_WORD(thread) = queue.idle;
    // The explorer and the checked kernel have something to do at the end of every call.
    static constexpr Atomic<bool> always{true};
    WEFT_CPU_WORD(alert) = options.seed || base::checked_build ? &always : &queue.attention;
    on_timer(arch::now());
    for (Duration poll_time;;) {
        preempt_if_due();
        tlb::enter_idle();
        wait_for_work(queue, poll_time);
        tlb::leave_idle();
    }
}

}  // namespace kernel::sched
