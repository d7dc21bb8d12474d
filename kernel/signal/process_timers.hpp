// Timers that send signals: POSIX timers, and the three interval timers behind alarm().
#pragma once

#include "kernel/process/process.hpp"
#include "kernel/time/clocks.hpp"

namespace kernel::signals {

struct TimerKind {
    Clock clock;
    int signal = 0;  // 0 for none.
    uint64_t value = 0;
    bool value_is_id = false;
    ThreadId thread = ThreadId::none;  // By default any.
};

struct TimerSetting {
    Duration interval;
    Duration value;  // Until it expires. Zero is off.
};

// An interval timer has a negative id of the caller's choice, and making it again does nothing.
Result<int32_t> create_timer(const TimerKind& kind, std::optional<int32_t> id = {});
Status delete_timer(int32_t id);
// Returns the setting as it was. `setting` may be null.
Result<TimerSetting> change_timer(int32_t id, const TimerSetting* setting, bool absolute);
Result<int> timer_overrun(int32_t id);

void note_overrun(Process& process, int32_t id, int overrun) WEFT_REQUIRES(process.lock);
void delete_timers(Process& process, bool keep_interval_timers);

}  // namespace kernel::signals
