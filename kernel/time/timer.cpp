#include "kernel/time/timer.hpp"

#include "arch/x86/clock.hpp"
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
    Instant armed = never;  // When the hardware will interrupt. The CPU's own.
    bool is_behind = false;
};

namespace {
WEFT_PER_CPU constinit arch::PerCpu<TimerQueue> queues;
}  // namespace

void Timer::start(Instant deadline) {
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

void interrupt_by(Instant deadline) {
    TimerQueue& queue = queues.local();
    if (deadline >= queue.armed) return;
    queue.armed = deadline;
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
    queues.local().armed = never;
    run_due(now);
}

Instant next_deadline(CpuIndex cpu) {
    TimerQueue& queue = queues.of(cpu);
    const Guard guard(queue.lock);
    if (queue.acting != nullptr) return {};
    return queue.pending.empty() ? never : queue.pending.first()->deadline();
}

}  // namespace timers
}  // namespace kernel
