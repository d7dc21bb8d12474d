// POSIX timers and interval timers. One is set either for a moment, and then awaited at once, or
// for a day, which never comes.
#include <sys/time.h>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

constexpr int64_t day = 86'400 * second;

struct Setting {
    int64_t value, interval;
};

bool counts_cpu_time(const Timer& timer) {
    return timer.clock == CLOCK_PROCESS_CPUTIME_ID || timer.clock == CLOCK_THREAD_CPUTIME_ID;
}

Setting from(const itimerspec& setting) {
    return {to_nanoseconds(setting.it_value), to_nanoseconds(setting.it_interval)};
}

Setting from(const itimerval& setting) {
    const auto convert = [](timeval t) { return t.tv_sec * second + t.tv_usec * microsecond; };
    return {convert(setting.it_value), convert(setting.it_interval)};
}

// These two give a negative value if the call fails.
Setting get(const Timer& timer) {
    itimerval coarse;
    itimerspec fine;
    if (timer.which) return getitimer(*timer.which, &coarse) == 0 ? from(coarse) : Setting{-1};
    return timer_gettime(board->timers[timer.id], &fine) == 0 ? from(fine) : Setting{-1};
}

Setting exchange(const Timer& timer, Setting setting, bool absolute) {
    if (timer.which) {
        const auto convert = [](int64_t t) {
            return timeval{t / second, t % second / microsecond};
        };
        itimerval wanted{convert(setting.interval), convert(setting.value)}, old;
        return setitimer(*timer.which, &wanted, &old) == 0 ? from(old) : Setting{-1};
    }
    if (absolute) setting.value += now(timer.clock);
    itimerspec wanted{to_timespec(setting.interval), to_timespec(setting.value)}, old;
    const int flags = absolute ? TIMER_ABSTIME : 0;
    return timer_settime(board->timers[timer.id], flags, &wanted, &old) == 0 ? from(old)
                                                                             : Setting{-1};
}

Outcome in_words(Setting setting) {
    if (setting.value <= 0) return setting.value == 0 ? "off" : result(-1);
    if (setting.value < day / 2 || setting.value > day + day / 2) return say(setting.value, " ns");
    return say("due in a day, then every ", setting.interval / second, " s");
}

Outcome expected_setting(const Timer& timer) {
    return in_words({timer.armed ? day : 0, timer.interval * second});
}

int create(clockid_t clock, int signal, int value, bool for_caller, timer_t* made) {
    sigevent event{};
    event.sigev_notify = for_caller ? SIGEV_THREAD_ID : SIGEV_SIGNAL;
    event.sigev_signo = signal;
    event.sigev_value.sival_int = value;
    if (for_caller) event._sigev_un._tid = gettid();
    return timer_create(clock, &event, made);
}

void create_timer(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const auto [clock, clock_name] = draft.one_of<std::pair<clockid_t, const char*>>(
        {{CLOCK_MONOTONIC, "MONOTONIC"},
         {CLOCK_REALTIME, "REALTIME"},
         {CLOCK_PROCESS_CPUTIME_ID, "PROCESS_CPUTIME_ID"},
         {CLOCK_THREAD_CPUTIME_ID, "THREAD_CPUTIME_ID"}});
    Timer timer{
        static_cast<int>(draft.timers.size()), thread.process, {}, clock, draft.some_signal()};
    require(timer.id < most_timers && timer.signal != SIGCHLD);
    require(clock != CLOCK_PROCESS_CPUTIME_ID || draft.process_of(thread).uses_cpu_timers);
    if (clock == CLOCK_THREAD_CPUTIME_ID || draft.one_in(3)) timer.thread = thread.id;
    draft.timers.push_back(timer);
    draft.ask(thread,
              say("create ", timer, " on CLOCK_", clock_name, ", for ", signal_name(timer.signal),
                  " to ", timer.thread ? thread.name() : draft.process_of(thread).name()),
              "0", [=] {
                  return result(create(timer.clock, timer.signal, timer.id,
                                       timer.thread.has_value(), &board->timers[timer.id]));
              });
}

// It is off at first, whatever the parent's was at the fork.
void adopt_interval_timer(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const bool real = !draft.process_of(thread).uses_cpu_timers || draft.one_in(2);
    const Timer timer{
        static_cast<int>(draft.timers.size()), thread.process, real ? ITIMER_REAL : ITIMER_VIRTUAL,
        real ? CLOCK_MONOTONIC : CLOCK_PROCESS_CPUTIME_ID, real ? SIGALRM : SIGVTALRM};
    require(timer.id < most_timers);
    for (const Timer& other : draft.timers) {
        require(other.process != timer.process || other.which != timer.which);
    }
    draft.timers.push_back(timer);
    draft.ask(thread, say("read ", real ? "ITIMER_REAL" : "ITIMER_VIRTUAL", ", from now ", timer),
              "off", [=] { return in_words(get(timer)); });
}

Timer& some_timer(Draft& draft) {
    return draft.pick(draft.timers,
                      [&](Timer& t) { return !t.deleted && draft.processes[t.process].runs(); });
}

Thread& user_of(Draft& draft, const Timer& timer) {
    Thread& thread = timer.thread ? draft.threads[*timer.thread] : draft.idle_thread(timer.process);
    require(draft.is_idle(thread));
    return thread;
}

bool is_pending(Draft& draft, const Thread& thread, int signal) {
    return has(numbers_in(thread.pending) | numbers_in(draft.process_of(thread).pending), signal);
}

// What becomes of a pending signal whose timer is set or deleted is unspecified, and Linux has
// changed its mind.
Thread& changer_of(Draft& draft, const Timer& timer) {
    Thread& thread = user_of(draft, timer);
    require(!is_pending(draft, thread, timer.signal));
    return thread;
}

void read_timer(Draft& draft) {
    const Timer& timer = some_timer(draft);
    draft.ask(user_of(draft, timer), say("read ", timer), expected_setting(timer),
              [=] { return in_words(get(timer)); });
}

void set_timer(Draft& draft) {
    Timer& timer = some_timer(draft);
    const Outcome old = expected_setting(timer);
    timer.armed = !draft.one_in(3);
    timer.interval = timer.armed ? draft.between(0, 3) : 0;
    const Setting setting{timer.armed ? day : 0, timer.interval * second};
    const bool absolute = timer.armed && draft.one_in(2);
    draft.ask(changer_of(draft, timer), say("set ", timer, ": ", in_words(setting)), "was " + old,
              [=] { return "was " + in_words(exchange(timer, setting, absolute)); });
}

void delete_timer(Draft& draft) {
    Timer& timer = some_timer(draft);
    require(!timer.which);
    timer.deleted = true;
    draft.ask(changer_of(draft, timer), say("delete ", timer, ", and read it"), "EINVAL", [=] {
        return timer_delete(board->timers[timer.id]) == 0 ? in_words(get(timer)) : "not deleted";
    });
}

Outcome run_down(const Timer& timer, int64_t delay, bool absolute) {
    const int64_t start = now();
    if (exchange(timer, {delay, 0}, absolute).value < 0) return result(-1);
    while (get(timer).value > 0) counts_cpu_time(timer) ? burn() : nap();
    // getitimer rounds down.
    return counts_cpu_time(timer) || now() - start >= delay - microsecond ? "expired" : "too early";
}

void expire_timer(Draft& draft) {
    Timer& timer = some_timer(draft);
    Thread& thread = changer_of(draft, timer);
    Process& process = draft.process_of(thread);
    require(!ignores(process, timer.signal));
    const int64_t delay = draft.between(1, 1000) * microsecond;
    const bool absolute = timer.clock != CLOCK_REALTIME && draft.one_in(2);  // That can be set.
    draft.ask(thread, say("set ", timer, " for ", delay / microsecond, " us, and see it run down"),
              "expired", [=] { return run_down(timer, delay, absolute); });
    timer.armed = false;
    timer.interval = 0;
    send(draft, process, {timer.signal, timer.which ? SI_KERNEL : SI_TIMER, 0, timer.id},
         timer.thread ? &thread : nullptr);
    settle(draft);
    if (!thread.alive || !is_pending(draft, thread, timer.signal)) return;
    draft.ask(thread, say("wait until ", signal_name(timer.signal), " is pending"), "done", [=] {
        for (sigset_t set; sigpending(&set) != 0 || sigismember(&set, timer.signal) != 1;) nap();
        return "done";
    });
}

// The first signal of each periodic timer accounts for all periods until it is accepted.
Outcome count_overruns(int count, int64_t period, int periods) {
    std::vector<timer_t> timers(count);
    const int64_t first = now() + period;
    const itimerspec setting{to_timespec(period), to_timespec(first)};
    for (int i = 0; i < count; ++i) {
        if (create(CLOCK_MONOTONIC, tick, i, true, &timers[i]) != 0) return result(-1);
        timer_settime(timers[i], TIMER_ABSTIME, &setting, nullptr);
    }
    while (now() < first + periods * period) nap(period);

    const sigset_t set = to_sigset(set_of(tick));
    Outcome outcome = "within bounds";
    std::vector<bool> deleted(count);
    for (int left = count; left > 0;) {
        siginfo_t info;
        if (sigwaitinfo(&set, &info) != tick) return result(-1);
        const int i = info.si_value.sival_int, overruns = timer_getoverrun(timers.at(i));
        if (deleted[i]) continue;
        const int64_t most = (now() - first) / period;
        if (overruns < periods || overruns > most || overruns != info.si_overrun) {
            outcome =
                say(overruns, " overruns of at most ", most, ", si_overrun ", info.si_overrun);
        }
        timer_delete(timers[i]);
        deleted[i] = true;
        --left;
    }
    for (const timespec at_once{}; sigtimedwait(&set, nullptr, &at_once) == tick;) continue;
    return outcome;
}

void overrun_timers(Draft& draft) {
    const int count = draft.one_of({1, 1, 3, 20}), periods = draft.between(0, 6);
    const int64_t period = draft.between(100, 700) * microsecond;
    draft.ask(draft.idle_thread(),
              say("let ", count, " blocked timers of ", period / microsecond,
                  " us overrun at least ", periods, " times"),
              "within bounds", [=] { return count_overruns(count, period, periods); });
}

constexpr Operation operations[] = {
    {create_timer, 4}, {adopt_interval_timer, 2}, {read_timer, 1},    {set_timer, 3},
    {delete_timer, 1}, {expire_timer, 5},         {overrun_timers, 1}};

}  // namespace

const Topic timer_operations = operations;

}  // namespace differential
