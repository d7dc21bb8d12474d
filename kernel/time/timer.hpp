// One-shot timers, kept in deadline order by the CPU that started them.
#pragma once

#include "kernel/common/prelude.hpp"
#include "lib/base/tree.hpp"

namespace kernel {

class Timer {
public:
    // Runs from the timer interrupt with no lock held. It may start its own timer again.
    using Action = void (*)(Timer&);

    // The timer must not be pending. Its owner keeps calls of start() and cancel() apart.
    void start(Instant deadline, Action action);

    // On return the action is neither pending nor running, so the timer may be destroyed. The
    // caller must hold no lock that the action takes, and must not be the action.
    void cancel();

    Instant deadline() const { return deadline_; }

private:
    friend struct TimerQueue;
    static constexpr CpuIndex nowhere = -1;

    base::TreeLink link_;
    Instant deadline_;
    Action action_ = nullptr;
    Atomic<CpuIndex> cpu_{nowhere};  // Set while it is pending or its action runs.
    bool pending_ = false;
};

namespace timers {

// Makes sure of a timer interrupt on this CPU no later than `deadline`. The request lasts until
// the next such interrupt, and touches the hardware only if none is due by then anyway.
void interrupt_by(Instant deadline);
bool will_interrupt_by(Instant deadline);

// Runs the first few of this CPU's timers that are due. The second is for the timer interrupt.
void run_due(Instant now);
void on_interrupt(Instant now);
// Whether the last of those calls left some.
bool are_behind();

// One lost interrupt would stop a CPU's timers for good, since each arms the hardware for the next.
// So a heartbeat looks for one that is overdue, logs it, and asks for it again. Where there is no
// heartbeat, as in virtual time, a CPU does that before it halts.
void start_heartbeat();

// Halts until an interrupt has been handled. But after skip_waits(), on a machine with one CPU, the
// clock leaps to the next timer interrupt, which under an emulator is many times quicker.
void await_interrupt();
void skip_waits();

// When the next timer of `cpu` is due, which is long ago while one acts.
Instant next_deadline(CpuIndex cpu);
// When its last one is, or long ago if it has none.
Instant last_deadline(CpuIndex cpu);

}  // namespace timers
}  // namespace kernel
