// Clocks, sleeps and timers.
#include <sys/timerfd.h>

#include <csignal>

#include "kernel/lifecycle/threads.hpp"
#include "kernel/linux/open_files.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/process/family.hpp"
#include "kernel/signal/process_timers.hpp"
#include "kernel/signal/timer_file.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::linux_abi {
namespace {

using signals::TimerFile;
using signals::TimerSetting;

Clock own_process_clock() {
    return {.process = Ref(&current_process())};
}

Result<Clock> clock_of(clockid_t id) {
    switch (id) {
        case CLOCK_REALTIME:
        case CLOCK_REALTIME_COARSE:
        case CLOCK_TAI: return Clock{.shows_date = true};
        case CLOCK_MONOTONIC:
        case CLOCK_MONOTONIC_RAW:
        case CLOCK_MONOTONIC_COARSE:
        case CLOCK_BOOTTIME: return Clock{};
        case CLOCK_PROCESS_CPUTIME_ID: return own_process_clock();
        case CLOCK_THREAD_CPUTIME_ID: return Clock{.thread = Ref(&current_thread())};
        default: break;
    }
    // Another's CPU clock is its inverted id, a bit that says "thread", and two for the measure.
    if (id >= 0 || (id & 3) == 3) return Status::invalid;
    const int32_t owner = ~(id >> 3);
    Clock clock;
    if ((id & 4) != 0) {
        clock.thread = thread_table::find_living(ThreadId{owner});
    } else {
        clock = owner != 0 ? Clock{.process = family::find(ProcessId{owner})} : own_process_clock();
    }
    return clock.counts_cpu_time() ? Result(clock) : Result<Clock>(Status::invalid);
}

Result<Duration> read_clock(clockid_t id) {
    const Result<Clock> clock = clock_of(id);
    return clock ? clock->read() : clock.status();
}

Status clock_gettime(clockid_t id, Pointer out) {
    const Result<Duration> time = read_clock(id);
    return time ? app_memory::put(out, to_timespec(*time)) : time.status();
}

Status clock_getres(clockid_t id, Pointer out) {
    WEFT_TRY(read_clock(id).status());
    return put_if_wanted(out, timespec{0, 1});
}

Status clock_settime(clockid_t id, Pointer time) {
    WEFT_TRY(read_duration(time).status());
    return id == CLOCK_REALTIME ? Status::not_permitted : Status::invalid;
}

Status gettimeofday(Pointer out, Pointer zone) {
    WEFT_TRY(put_if_wanted(zone, uint64_t{0}));
    return put_if_wanted(out, to_timeval(*read_clock(CLOCK_REALTIME)));
}

Result<int64_t> time(Pointer out) {
    const int64_t seconds = read_clock(CLOCK_REALTIME)->ns / ns_a_second;
    WEFT_TRY(put_if_wanted(out, seconds));
    return seconds;
}

Status clock_nanosleep(clockid_t id, int flags, Pointer request, Pointer remaining) {
    Result<Clock> clock = clock_of(id);
    WEFT_TRY(id != CLOCK_THREAD_CPUTIME_ID ? clock.status() : Status::invalid);
    Result<Duration> target = read_duration(request);
    WEFT_TRY(target.status());
    const bool relative = (flags & TIMER_ABSTIME) == 0;
    if (relative && !clock->counts_cpu_time()) {
        clock = Clock{};
        target = clocks::monotonic_at(deadline_after(*target));
    } else if (relative) {
        const Result<Duration> start = clock->read();
        WEFT_TRY(start.status());
        target = Duration{deadline_after(*target, {start->ns}).ns};
    }
    for (Status status = Status::ok;;
         status = wait::sleep({.what = "sleep", .deadline = clock->earliest(*target)})) {
        const Result<Duration> now = clock->read();
        if (!now || *now >= *target) return now.status();
        if (status != Status::interrupted) continue;
        if (relative) WEFT_TRY(put_if_wanted(remaining, to_timespec(*target - *now)));
        return status;
    }
}

Status nanosleep(Pointer request, Pointer remaining) {
    return clock_nanosleep(CLOCK_MONOTONIC, 0, request, remaining);
}

template <class Format>
Result<TimerSetting> read_setting(Pointer from) {
    const Result<Duration> interval = read_duration<Format>(from);
    const Result<Duration> value = read_duration<Format>(from + sizeof(Format));
    WEFT_TRY(interval ? value.status() : interval.status());
    return TimerSetting{*interval, *value};
}

Result<TimerSetting> change_interval_timer(int which, const TimerSetting* setting) {
    if (which < ITIMER_REAL || which > ITIMER_PROF) return Status::invalid;
    constexpr int signal_of[] = {SIGALRM, SIGVTALRM, SIGPROF};
    const Clock clock = which == ITIMER_REAL ? Clock{} : own_process_clock();
    const Result<int32_t> id = signals::create_timer({clock, signal_of[which]}, -1 - which);
    return id ? signals::change_timer(*id, setting, false) : id.status();
}

Status put_interval_setting(Pointer out, const Result<TimerSetting>& setting) {
    WEFT_TRY(setting.status());
    // It must not be rounded down to zero, which is off.
    const Duration value =
        setting->value.ns != 0 ? std::max(setting->value, weft::microseconds(1)) : Duration{};
    return put_if_wanted(out, itimerval{to_timeval(setting->interval), to_timeval(value)});
}

Status getitimer(int which, Pointer out) {
    return put_interval_setting(out, change_interval_timer(which, nullptr));
}

Status setitimer(int which, Pointer in, Pointer out) {
    const Result<TimerSetting> setting = in != 0 ? read_setting<timeval>(in) : TimerSetting{};
    WEFT_TRY(setting.status());
    return put_interval_setting(out, change_interval_timer(which, &*setting));
}

int64_t alarm(unsigned seconds) {
    const TimerSetting setting{.value = weft::seconds(seconds)};
    const int64_t left = change_interval_timer(ITIMER_REAL, &setting)->value.ns;
    return left == 0 ? 0 : std::max((left + ns_a_second / 2) / ns_a_second, 1L);
}

Status timer_create(clockid_t id, Pointer how, Pointer out) {
    const Result<Clock> clock = clock_of(id);
    WEFT_TRY(clock.status());
    signals::TimerKind kind{.clock = *clock, .signal = SIGALRM, .value_is_id = how == 0};
    if (how != 0) {
        const Result<sigevent> event = app_memory::get<sigevent>(how);
        WEFT_TRY(event.status());
        const int notify = event->sigev_notify;
        kind.signal = notify != SIGEV_NONE ? event->sigev_signo : 0;
        kind.value = app_memory::address(event->sigev_value.sival_ptr);
        if (notify != SIGEV_NONE && (kind.signal < 1 || kind.signal > signals::last_signal)) {
            return Status::invalid;
        }
        if (notify == SIGEV_THREAD_ID) {
            const Ref<Thread> thread = thread_table::find_living(ThreadId{event->_sigev_un._tid});
            if (!thread || thread->process != &current_process()) return Status::invalid;
            kind.thread = thread->id;
        } else if (notify < SIGEV_SIGNAL || notify > SIGEV_THREAD) {
            return Status::invalid;
        }
    }
    WEFT_TRY(app_memory::put(out, int32_t{0}));
    const Result<int32_t> timer = signals::create_timer(kind);
    return timer ? app_memory::put(out, *timer) : timer.status();
}

Status put_setting(Pointer out, const TimerSetting& setting) {
    return put_if_wanted(out,
                         itimerspec{to_timespec(setting.interval), to_timespec(setting.value)});
}

Status change_posix_timer(int32_t id, const TimerSetting* setting, int flags, Pointer out) {
    if (id < 0) return Status::invalid;
    const Result<TimerSetting> old =
        signals::change_timer(id, setting, (flags & TIMER_ABSTIME) != 0);
    return old ? put_setting(out, *old) : old.status();
}

Status timer_settime(int32_t id, int flags, Pointer in, Pointer out) {
    const Result<TimerSetting> setting = in != 0 ? read_setting<timespec>(in) : Status::invalid;
    return setting ? change_posix_timer(id, &*setting, flags, out) : setting.status();
}

Status timer_gettime(int32_t id, Pointer out) {
    return out != 0 ? change_posix_timer(id, nullptr, 0, out) : Status::bad_address;
}

Result<int> timerfd_create(clockid_t id, int flags) {
    const bool is_known = id == CLOCK_REALTIME || id == CLOCK_MONOTONIC || id == CLOCK_BOOTTIME;
    if (!is_known || (flags & ~creation_flags) != 0) return Status::invalid;
    return add_file(make_file<TimerFile>(O_RDWR | flags, *clock_of(id)), flags);
}

Status change_timer_file(int number, const TimerSetting* setting, int flags, Pointer out) {
    return with_kind<TimerFile>(number, Status::invalid, [&](TimerFile& file) {
        return put_setting(out, file.change(setting, (flags & TFD_TIMER_ABSTIME) != 0));
    });
}

// Nobody can set the clock, so TFD_TIMER_CANCEL_ON_SET has nothing to do.
Status timerfd_settime(int number, int flags, Pointer in, Pointer out) {
    const Result<TimerSetting> setting = read_setting<timespec>(in);
    WEFT_TRY(setting.status());
    if ((flags & ~(TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET)) != 0) return Status::invalid;
    return change_timer_file(number, &*setting, flags, out);
}

Status timerfd_gettime(int number, Pointer out) {
    return out != 0 ? change_timer_file(number, nullptr, 0, out) : Status::bad_address;
}

constexpr Call calls[] = {
    call<clock_gettime>(SYS_clock_gettime),
    call<clock_getres>(SYS_clock_getres),
    call<clock_settime>(SYS_clock_settime),
    call<gettimeofday>(SYS_gettimeofday),
    call<time>(SYS_time),
    call<clock_nanosleep>(SYS_clock_nanosleep, Restart::unless_handled),
    call<nanosleep>(SYS_nanosleep, Restart::unless_handled),
    call<getitimer>(SYS_getitimer),
    call<setitimer>(SYS_setitimer),
    call<alarm>(SYS_alarm),
    call<timer_create>(SYS_timer_create),
    call<timer_settime>(SYS_timer_settime),
    call<timer_gettime>(SYS_timer_gettime),
    call<signals::timer_overrun>(SYS_timer_getoverrun),
    call<signals::delete_timer>(SYS_timer_delete),
    call<timerfd_create>(SYS_timerfd_create),
    call<timerfd_settime>(SYS_timerfd_settime),
    call<timerfd_gettime>(SYS_timerfd_gettime),
};

}  // namespace

std::span<const Call> time_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
