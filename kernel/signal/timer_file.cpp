#include "kernel/signal/timer_file.hpp"

#include "arch/x86/clock.hpp"

namespace kernel::signals {

void TimerFile::expire(Timer& timer) {
    TimerFile& self = *base::owner_of(&timer, &TimerFile::timer_);
    self.is_announced_.store(true, Order::relaxed);  // It is read after cancel().
    self.watchers_.begin_to_announce(readiness::readable);
}

// The interrupt may be late. Once anybody has seen the expiry, every epoll set must have too.
bool TimerFile::has_expired() {
    if (!due_ || *due_ > arch::now()) return false;
    timer_.cancel();
    if (!is_announced_.exchange(true, Order::relaxed)) watchers_.announce(readiness::readable);
    watchers_.finish();
    return true;
}

void TimerFile::set_due(std::optional<Instant> due) {
    timer_.cancel();
    due_ = due;
    is_announced_.store(false, Order::relaxed);
    if (due && *due != never && !has_expired()) timer_.start(*due, expire);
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
    return has_expired() ? POLLIN : 0;
}

}  // namespace kernel::signals
