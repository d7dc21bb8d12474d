#include "kernel/signal/timer_file.hpp"

#include "arch/x86/clock.hpp"

namespace kernel::signals {

void TimerFile::expire(Timer& timer) {
    base::owner_of(&timer, &TimerFile::timer_)->watchers_.begin_to_announce(readiness::readable);
}

void TimerFile::set_due(std::optional<Instant> due) {
    timer_.cancel();
    due_ = due;
    if (!due || *due == never) return;
    *due > arch::now() ? timer_.start(*due, expire) : watchers_.announce(readiness::readable);
}

uint64_t TimerFile::take_expiries() {
    const Guard guard(lock_);
    const Instant now = arch::now();
    if (!due_ || *due_ > now) return 0;
    if (interval_.ns == 0) return set_due({}), 1;
    const int64_t missed = (now - *due_) / interval_;
    set_due(*due_ + interval_ * missed + interval_);
    return missed + 1;
}

TimerSetting TimerFile::change(const TimerSetting* setting, bool absolute) {
    const Guard guard(lock_);
    const Instant now = arch::now();
    TimerSetting old{.interval = interval_};
    if (due_ && *due_ > now) {
        old.value = *due_ - now;
    } else if (due_ && interval_.ns != 0) {
        old.value = {interval_.ns - (now - *due_).ns % interval_.ns};
    }
    if (setting == nullptr) return old;
    interval_ = setting->interval;
    const Instant due = absolute ? clock_.earliest(setting->value) : now + setting->value;
    set_due(setting->value.ns != 0 ? std::optional(due) : std::nullopt);
    return old;
}

Result<size_t> TimerFile::read(AppBuffer& to, Instant deadline) {
    uint64_t expiries = 0;
    if (to.left() < sizeof expiries) return Status::invalid;
    WEFT_TRY(attempt_until(POLLIN, {.what = "timerfd", .deadline = deadline}, [&] {
        expiries = take_expiries();
        return expiries != 0 ? Status::ok : Status::try_again;
    }));
    return to.outcome(to.give(&expiries, sizeof expiries));
}

int TimerFile::readiness() {
    const Guard guard(lock_);
    return due_ && *due_ <= arch::now() ? POLLIN : 0;
}

}  // namespace kernel::signals
