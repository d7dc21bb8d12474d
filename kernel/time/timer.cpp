#include "kernel/time/timer.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/machine.hpp"
#include "kernel/common/options.hpp"
#include "kernel/log/log.hpp"
#include "kernel/sync/spinlock.hpp"

namespace kernel {

struct TimerQueue {
    static constexpr int most_at_once = 8;

    struct Earlier {
        bool operator()(const Timer& a, const Timer& b) const { return a.deadline_ < b.deadline_; }
    };

    void add(Timer& timer) {
        const Guard guard(lock);
        timer.pending_ = true;
        timer.cpu_.store(arch::this_cpu(), Order::relaxed);
        pending.insert(timer);
    }

    // False if the timer has to be looked for again.
    bool withdraw(Timer& timer, CpuIndex cpu) {
        const Guard guard(lock);
        if (timer.cpu_.load(Order::relaxed) != cpu || acting == &timer) return false;
        pending.remove(timer);
        timer.pending_ = false;
        timer.cpu_.store(Timer::nowhere, Order::relaxed);
        return true;
    }

    // Returns the next deadline.
    Instant expire(Instant now) {
        lock.lock();
        Timer* timer = pending.first();
        for (int left = most_at_once; left > 0 && timer != nullptr && timer->deadline_ <= now;
             --left, timer = pending.first()) {
            pending.remove(*timer);
            timer->pending_ = false;
            acting = timer;
            lock.unlock();
            timer->action_(*timer);
            lock.lock();
            acting = nullptr;
            // Release pairs with the acquire in cancel(), after which the timer may be gone.
            if (!timer->pending_) timer->cpu_.store(Timer::nowhere, Order::release);
        }
        const Instant next = timer != nullptr ? timer->deadline_ : never;
        lock.unlock();
        return next;
    }

    Spinlock<Rank::timers> lock;
    base::Tree<Timer, &Timer::link_, Earlier> pending WEFT_GUARDED_BY(lock);
    const Timer* acting WEFT_GUARDED_BY(lock) = nullptr;
    // The time for which the hardware was last set, or when that was done if it had passed already,
    // until the interrupt has been handled, and then `never`. So it says that an interrupt will
    // come, no later than any deadline asked for since the last one. It does not say that a timer
    // is pending: cancelling one leaves the hardware alone, and the end of a slice has none. Nor
    // need anything be due when the interrupt comes, for the hardware may be early; so each
    // interrupt sets it afresh for all that is left. Only its own CPU writes it. The heartbeat and
    // await_interrupt() read it, to find an interrupt that was lost.
    Atomic<int64_t> armed{never.ns};
    Instant suspect = never;  // What `armed` was, and overdue, at the last heartbeat.
    bool is_behind = false;
};

namespace {
WEFT_PER_CPU constinit arch::PerCpu<TimerQueue> queues;
constinit bool has_heartbeat = false, skips_waits = false;

Instant armed_on(CpuIndex cpu) {
    return {queues.of(cpu).armed.load(Order::relaxed)};
}

void note_armed(Instant time) {
    queues.local().armed.store(time.ns, Order::relaxed);
    WEFT_CPU_WORD(armed) = time.ns;
}

void log_overdue(Instant armed) {
    log("warning: the timer interrupt of CPU {} is {} ms overdue, and is asked for again",
        arch::this_cpu(), (arch::now() - armed) / weft::milliseconds(1));
}

}  // namespace

void Timer::start(Instant deadline, Action action) {
    action_ = action;
    deadline_ = deadline;
    queues.local().add(*this);
    timers::interrupt_by(deadline);
}

void Timer::cancel() {
    for (CpuIndex cpu; (cpu = cpu_.load(Order::acquire)) != nowhere; spin_once()) {
        if (queues.of(cpu).withdraw(*this, cpu)) return;
    }
}

namespace timers {

[[gnu::always_inline]] bool will_interrupt_by(Instant deadline) {
    return WEFT_OWN_CPU_WORD(armed) <= deadline.ns;
}

void interrupt_by(Instant deadline) {
    if (will_interrupt_by(deadline)) return;
    // A deadline long past would look like an interrupt that is long overdue.
    note_armed(std::max(deadline, arch::now()));
    arch::set_timer(deadline);
}

void run_due(Instant now) {
    TimerQueue& queue = queues.local();
    const Instant next = queue.expire(now);
    queue.is_behind = next <= now;
    interrupt_by(next);
}

bool are_behind() {
    return queues.local().is_behind;
}

void on_interrupt(Instant now) {
    note_armed(never);
    run_due(now);
}

void start_heartbeat() {
    has_heartbeat = !options.virtual_clock && arch::start_heartbeat(arch::platform);
}

void await_interrupt() {
    const Instant armed = armed_on(arch::this_cpu());
    if (skips_waits && armed != never) {
        arch::excuse_stretch();  // The leap is no work.
        arch::skip_clock(std::max(armed - arch::now(), Duration{}));
        return arch::hooks::on_timer();
    }
    if (!has_heartbeat && armed != never && !arch::timer_has_fired()) {
        if (armed + weft::tick < arch::now()) log_overdue(armed);
        arch::set_timer(armed);
    }
    arch::halt_until_interrupt();
}

void skip_waits() {
    skips_waits = true;
}

Instant next_deadline(CpuIndex cpu) {
    TimerQueue& queue = queues.of(cpu);
    const Guard guard(queue.lock);
    if (queue.acting != nullptr) return {};
    return queue.pending.empty() ? never : queue.pending.first()->deadline();
}

Instant last_deadline(CpuIndex cpu) {
    TimerQueue& queue = queues.of(cpu);
    const Guard guard(queue.lock);
    return queue.pending.empty() ? Instant{} : queue.pending.last()->deadline();
}

}  // namespace timers
}  // namespace kernel

// The first CPU passes the beat on to those that are overdue. An emulator may be late with both
// interrupts and raise this one first, so it takes two beats to convict the timer.
void arch::hooks::on_heartbeat() {
    using namespace kernel;
    const Instant time = now();
    if (this_cpu() == 0) {
        acknowledge_heartbeat();
        for (CpuIndex cpu = 1; cpu < cpu_count(); ++cpu) {
            if (armed_on(cpu) <= time) send_ipi(cpu, Ipi::heartbeat);
        }
    }
    const Instant armed = armed_on(this_cpu());
    if (armed > time || timer_has_fired()) return;
    if (std::exchange(queues.local().suspect, armed) != armed) return;
    log_overdue(armed);
    set_timer(armed);
}
