// Linux's ways to write down a time.
#pragma once

#include <sys/time.h>

#include <ctime>

#include "arch/x86/clock.hpp"
#include "kernel/linux/call_table.hpp"

namespace kernel::linux_abi {

inline constexpr int64_t ns_a_second = weft::seconds(1).ns;

inline Result<Duration> to_duration(timespec time) {
    if (time.tv_sec < 0 || time.tv_nsec < 0 || time.tv_nsec >= ns_a_second) return Status::invalid;
    return Duration{(Instant{time.tv_nsec} + weft::seconds(time.tv_sec)).ns};
}

inline Result<Duration> to_duration(timeval time) {
    return to_duration(timespec{time.tv_sec, weft::microseconds(time.tv_usec).ns});
}

inline timespec to_timespec(Duration time) {
    return {time.ns / ns_a_second, time.ns % ns_a_second};
}

inline timeval to_timeval(Duration time) {
    return {time.ns / ns_a_second, time.ns % ns_a_second / 1000};
}

// Time in the kernel counts as the program's own, and no fault has to read a disk.
inline rusage to_rusage(const Usage& usage) {
    rusage result = {};
    result.ru_utime = to_timeval(usage.cpu_time);
    result.ru_maxrss = static_cast<long>(usage.peak_pages * page_size / base::kib);
    result.ru_minflt = static_cast<long>(usage.counts[page_faults]);
    result.ru_nvcsw = static_cast<long>(usage.counts[voluntary_switches]);
    result.ru_nivcsw = static_cast<long>(usage.counts[involuntary_switches]);
    return result;
}

template <class Format = timespec>
Result<Duration> read_duration(Pointer from) {
    const Result<Format> time = app_memory::get<Format>(from);
    WEFT_TRY(time.status());
    return to_duration(*time);
}

// The end of a relative wait, which stays the same if the call is restarted.
inline Instant deadline_after(Duration span, Instant start = arch::now()) {
    Instant& deadline = current_thread().linux_state.resumed_deadline;
    if (deadline == Instant{}) deadline = start + span;
    return deadline;
}

// The same for a timeout that may be null.
template <class Format = timespec>
Result<Instant> read_timeout(Pointer from) {
    if (from == 0) return never;
    const Result<Duration> span = read_duration<Format>(from);
    WEFT_TRY(span.status());
    return deadline_after(*span);
}

inline Duration time_left(Instant deadline) {
    return std::max(deadline - arch::now(), Duration{});
}

}  // namespace kernel::linux_abi
