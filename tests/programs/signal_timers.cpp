// Timers whose clock stands still, whose signal is ignored, or whose program is gone. For
// --virtual-time.
#include <sys/time.h>

#include <atomic>
#include <thread>

#include "../posix/helpers.hpp"

namespace {

std::atomic<int> signals;

void count(int) {
    ++signals;
}

void burn(long ns) {
    for (const long end = ns_on(CLOCK_THREAD_CPUTIME_ID) + ns;
         ns_on(CLOCK_THREAD_CPUTIME_ID) < end;) {
        for (int i = 0; i < 1000; ++i) asm volatile("");
    }
}

void start_profiling() {
    handle(SIGPROF, count);
    const itimerval setting{{0, 20'000}, {0, 20'000}};
    EXPECT(setitimer(ITIMER_PROF, &setting, nullptr) == 0);
}

// It may interrupt the few instructions on the way into a sleep.
void a_cpu_timer_does_not_fire_during_a_sleep() {
    start_profiling();
    int interrupted = 0;
    while (signals < 100) {
        burn(3 * millisecond);
        const long start = ns_on(CLOCK_MONOTONIC);
        const bool is_cut_short = usleep(30'000) != 0;
        interrupted += is_cut_short && ns_on(CLOCK_MONOTONIC) - start > 2 * millisecond;
    }
    EXPECT(interrupted == 0);
}

void an_overdue_timer_survives_being_saved_and_restored() {
    start_profiling();
    for (int round = 0; round < 200; ++round) {
        burn(millisecond);
        usleep(3000);
        const itimerval off{};
        itimerval saved{};
        EXPECT(setitimer(ITIMER_PROF, &off, &saved) == 0 && timerisset(&saved.it_value));
        EXPECT(setitimer(ITIMER_PROF, &saved, nullptr) == 0);
    }
}

void ignored_timers_rest_until_they_are_heeded() {
    handle(SIGUSR1, SIG_IGN);
    std::vector<timer_t> timers(1000);
    for (timer_t& timer : timers) timer = start_timer(CLOCK_MONOTONIC, SIGUSR1, millisecond);
    for (timer_t timer : timers) EXPECT(timer_delete(timer) == 0);
    start_timer(CLOCK_MONOTONIC, SIGUSR1, 10 * millisecond);
    usleep(100'000);
    handle(SIGUSR1, count);
    await([] { return signals >= 3; });
}

void ignoring_outruns_timers_whose_signal_is_blocked() {
    mask(SIG_BLOCK, SIGRTMIN);
    for (int i = 0; i < 1000; ++i) start_timer(CLOCK_MONOTONIC, SIGRTMIN, millisecond);
    handle(SIGRTMIN, SIG_IGN);
}

void many_cpu_timers_let_a_sleeper_wake() {
    mask(SIG_BLOCK, SIGRTMIN);
    const pid_t still = in_child(sleep_forever);
    clockid_t clock = 0;
    EXPECT(clock_getcpuclockid(still, &clock) == 0);
    usleep(100'000);
    for (int i = 0; i < 1000; ++i) start_timer(clock, SIGRTMIN, millisecond);
    sleep(1);
    kill(still, SIGKILL);
}

void a_sleep_on_a_cpu_clock_outlasts_stops() {
    const pid_t child = in_child([] {
        std::thread(spin_forever).detach();
        const timespec span = to_timespec(200 * millisecond);
        EXPECT(clock_nanosleep(CLOCK_PROCESS_CPUTIME_ID, 0, &span, nullptr) == 0);
    });
    while (waitpid(child, nullptr, WNOHANG) == 0) {
        usleep(50'000);
        EXPECT(kill(child, SIGSTOP) == 0 && kill(child, SIGCONT) == 0);
    }
}

void exec_discards_what_timers_have_sent() {
    for (const int signal : {SIGUSR1, SIGUSR2}) mask(SIG_BLOCK, signal);
    start_timer(CLOCK_MONOTONIC, SIGUSR1, millisecond);
    EXPECT(raise(SIGUSR2) == 0 && usleep(10'000) == 0);
    EXPECT(execl("/proc/self/exe", "", "-", nullptr) == 0);
}

int after_exec() {
    sigset_t pending;
    EXPECT(sigpending(&pending) == 0);
    EXPECT(sigismember(&pending, SIGUSR1) == 0 && sigismember(&pending, SIGUSR2) == 1);
    return 0;
}

}  // namespace

int main(int argc, char** argv) {
    if (argc > 1 && argv[1][0] == '-') return after_exec();
    return run_cases({CASE(alone<a_cpu_timer_does_not_fire_during_a_sleep>),
                      CASE(alone<an_overdue_timer_survives_being_saved_and_restored>),
                      CASE(alone<ignored_timers_rest_until_they_are_heeded>),
                      CASE(alone<ignoring_outruns_timers_whose_signal_is_blocked>),
                      CASE(alone<many_cpu_timers_let_a_sleeper_wake>),
                      CASE(alone<a_sleep_on_a_cpu_clock_outlasts_stops>),
                      CASE(alone<exec_discards_what_timers_have_sent>)},
                     argv[1]);
}
