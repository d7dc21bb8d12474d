// A file from which signals are read, as signalfd(2) has it.
#pragma once

#include "kernel/process/process.hpp"

namespace kernel::signals {

// It has no signals of its own, but shows each thread those that are pending for that thread.
class SignalFile final : public File {
public:
    explicit SignalFile(Set wanted) : wanted_(wanted & ~unblockable) {}

    void set_wanted(Set wanted);

    Result<size_t> read(AppBuffer& to, Instant deadline) override;
    Result<size_t> write(AppBuffer&) override { return Status::invalid; }
    int readiness() override;
    readiness::Watchers* watchers() override { return &current_process().signals.watchers; }
    mode_t mode() const override { return 0600; }

private:
    std::optional<Info> take_one();

    Atomic<Set> wanted_;
};

}  // namespace kernel::signals
