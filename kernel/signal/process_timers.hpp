// Timers that send signals: POSIX timers, and the three interval timers behind alarm().
#pragma once

#include <optional>

#include "kernel/process/clock.hpp"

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

enum class Fate : uint8_t { taken, discarded };
// The timer's signal leaves the queue. Adds to `info` the expiries since.
void on_signal_gone(Process& process, TimerName& timer, Info& info, Fate fate)
    WEFT_REQUIRES(process.lock);
// The signal is no longer ignored.
void wake_ignored_timers(Process& process, int signal);
void delete_timers(Process& process, bool keep_interval_timers);

}  // namespace kernel::signals
