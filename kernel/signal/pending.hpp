// The queue of a process's signals. Private to kernel/signal.
#pragma once

#include <optional>

#include "kernel/process/process.hpp"

namespace kernel::signals {

inline constexpr int cost_of_a_discard = 600;

// The entry, or null if the signal is pending without one of its own. try_again past the limit.
Result<Queued*> enqueue(Process& process, Pending& owner, const Info& info, TimerName* timer)
    WEFT_REQUIRES(process.lock);

// Takes the lowest of `wanted` that is pending for the running thread.
std::optional<Info> take(Process& process, Set wanted) WEFT_REQUIRES(process.lock);

// Each discards one instance of any of `signals`, and returns whether there may be more. The first
// does so whoever it is pending for.
bool discard_one(Process& process, Set signals) WEFT_REQUIRES(process.lock);
bool discard_one(Process& process, Pending& owner, Set signals) WEFT_REQUIRES(process.lock);

// For exec: discards what POSIX timers have sent. It pauses.
void discard_timer_signals(Process& process) WEFT_REQUIRES(process.lock);

}  // namespace kernel::signals
