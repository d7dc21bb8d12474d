#include "kernel/signal/signal_file.hpp"

#include <sys/signalfd.h>

#include "kernel/sched/preemption.hpp"
#include "kernel/signal/pending.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel::signals {
namespace {

signalfd_siginfo record_of(const Info& info) {
    signalfd_siginfo record = {};
    record.ssi_signo = info.signal;
    record.ssi_errno = info.error;
    record.ssi_code = info.code;
    const bool is_timer = info.code == SI_TIMER;
    (is_timer ? record.ssi_tid : record.ssi_pid) = info.sender;
    (is_timer ? record.ssi_overrun : record.ssi_uid) = info.overrun;
    if (info.code < 0) {
        record.ssi_ptr = info.value;
        record.ssi_int = static_cast<int32_t>(info.value);
    } else if (info.signal == SIGCHLD) {
        record.ssi_status = static_cast<int32_t>(info.value);
    }
    return record;
}

}  // namespace

void SignalFile::set_wanted(Set wanted) {
    wanted_.store(wanted & ~unblockable, Order::seq_cst);
    watchers()->announce(readiness::readable);
}

std::optional<Info> SignalFile::take_one() {
    sched::pace(cost_of_a_discard);
    Process& process = current_process();
    const Guard guard(process.lock);
    return take(process, wanted_.load(Order::seq_cst));
}

Result<size_t> SignalFile::read(AppBuffer& to, Instant deadline) {
    if (to.left() < sizeof(signalfd_siginfo)) return Status::invalid;
    std::optional<Info> info;
    WEFT_TRY(attempt_until(POLLIN, {.what = "signalfd", .deadline = deadline}, [&] {
        info = take_one();
        return info ? Status::ok : Status::try_again;
    }));
    for (; info; info = take_one()) {
        const signalfd_siginfo record = record_of(*info);
        const Status status = to.give(&record, sizeof record);
        if (status != Status::ok || to.left() < sizeof record) return to.outcome(status);
    }
    return to.outcome();
}

int SignalFile::readiness() {
    const Guard guard(current_process().lock);
    return (pending() & wanted_.load(Order::seq_cst)) != 0 ? POLLIN : 0;
}

}  // namespace kernel::signals
