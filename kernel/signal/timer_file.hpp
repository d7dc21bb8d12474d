// A timer whose expiries are read, as timerfd_create(2) has it.
#pragma once

#include "kernel/files/file.hpp"
#include "kernel/signal/process_timers.hpp"

namespace kernel::signals {

// It counts its expiries by the clock, and takes an interrupt only for the first since the last
// read. So a periodic one costs nothing while nobody reads it.
class TimerFile final : public File {
public:
    // The clock does not count CPU time.
    explicit TimerFile(Clock clock) : clock_(std::move(clock)) {}
    ~TimerFile() { timer_.cancel(); }

    // Returns the setting as it was. `setting` may be null.
    TimerSetting change(const TimerSetting* setting, bool absolute);

    Result<size_t> read(AppBuffer& to, Instant deadline) override;
    Result<size_t> write(AppBuffer&) override { return Status::invalid; }
    int readiness() override;
    readiness::Watchers* watchers() override { return &watchers_; }
    mode_t mode() const override { return 0600; }
    const void* medium() const override { return this; }

private:
    static void expire(Timer& timer);
    void set_due(std::optional<Instant> due) WEFT_REQUIRES(lock_);
    bool has_expired() WEFT_REQUIRES(lock_);
    uint64_t take_expiries();

    const Clock clock_;
    wait::Mutex lock_;
    std::optional<Instant> due_ WEFT_GUARDED_BY(lock_);  // The first expiry that is not yet read.
    Duration interval_ WEFT_GUARDED_BY(lock_);
    Timer timer_;
    Atomic<bool> is_announced_;  // Of `due_`.
    readiness::Watchers watchers_;
};

}  // namespace kernel::signals
