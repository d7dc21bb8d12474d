// Exits, signals and timers cost about the same among many as among few. For --virtual-time, where
// a time is a count of instructions.
#include <semaphore.h>
#include <sys/time.h>

#include <atomic>
#include <thread>

#include "../posix/helpers.hpp"

namespace {

constexpr int few = 10, many = 1000;

template <class Step>
long time_of(Step step) {
    constexpr int rounds = 50;
    step();
    const long start = ns_on(CLOCK_MONOTONIC);
    for (int i = 0; i < rounds; ++i) step();
    return (ns_on(CLOCK_MONOTONIC) - start) / rounds;
}

// Trees make it grow a little.
template <long (*cost_among)(int)>
void is_flat() {
    auto& costs = make_shared_with_children<std::pair<long, long>>();
    EXPECT(status_of(in_child([&] { costs.first = cost_among(few); })) == 0);
    EXPECT(status_of(in_child([&] { costs.second = cost_among(many); })) == 0);
    printf("%ld ns among %d, and %ld among %d\n", costs.first, few, costs.second, many);
    EXPECT(costs.second < 2 * costs.first);
}

void add_sleepers(int count) {
    static std::atomic<int> asleep;
    new Crowd(count, [] {
        ++asleep;
        sleep_forever();
    });
    await([&] { return asleep == count; });
}

long exit_with_a_signal_pending(int threads) {
    mask(SIG_BLOCK, SIGUSR1);
    add_sleepers(threads);
    kill(getpid(), SIGUSR1);
    return time_of([] { std::thread([] {}).join(); });
}

long signal_that_all_block(int threads) {
    mask(SIG_BLOCK, SIGUSR1);
    add_sleepers(threads);
    return time_of([] {
        const sigset_t set = set_of(SIGUSR1);
        EXPECT(kill(getpid(), SIGUSR1) == 0 && sigwaitinfo(&set, nullptr) == SIGUSR1);
    });
}

long signal_that_only_the_newest_takes(int threads) {
    static sem_t taken;
    mask(SIG_BLOCK, SIGUSR1);
    handle(SIGUSR1, [](int) { sem_post(&taken); });
    add_sleepers(threads);
    std::thread([] { mask(SIG_UNBLOCK, SIGUSR1), sleep_forever(); }).detach();
    return time_of([] { EXPECT(kill(getpid(), SIGUSR1) == 0 && sem_wait(&taken) == 0); });
}

long signals_that_discard_others(int threads) {
    add_sleepers(threads);
    handle(SIGTSTP, SIG_IGN);
    return time_of([] {
        EXPECT(kill(getpid(), SIGCONT) == 0 && kill(getpid(), SIGTSTP) == 0);
        handle(SIGUSR2, SIG_IGN);
    });
}

long process_cpu_clock_and_timer(int threads) {
    add_sleepers(threads);
    return time_of([] {
        const itimerval setting{{}, {100, 0}};
        EXPECT(setitimer(ITIMER_PROF, &setting, nullptr) == 0 && clock() > 0);
    });
}

template <bool by_group>
long wait_for_one_child(int children) {
    for (int i = 0; i < children / 2; ++i) in_child([] {});
    const pid_t last = in_child(sleep_forever);
    EXPECT(setpgid(last, last) == 0);
    sleep(60);
    const long cost =
        time_of([&] { EXPECT(waitpid(by_group ? -last : last, nullptr, WNOHANG) == 0); });
    kill(last, SIGKILL);
    return cost;
}

long work_beside_timers_whose_signal_is_pending(int timers) {
    mask(SIG_BLOCK, SIGRTMIN);
    const timer_t oldest = start_timer(CLOCK_MONOTONIC, SIGRTMIN, millisecond);
    for (int i = 1; i < timers; ++i) start_timer(CLOCK_MONOTONIC, SIGRTMIN, millisecond);
    usleep(10'000);
    return time_of([&] {
        itimerspec setting{};
        for (int i = 0; i < 10; ++i) EXPECT(timer_gettime(oldest, &setting) == 0);
    });
}

}  // namespace

int main(int, char** argv) {
    return run_cases(
        {CASE(is_flat<exit_with_a_signal_pending>), CASE(is_flat<signal_that_all_block>),
         CASE(is_flat<signal_that_only_the_newest_takes>),
         CASE(is_flat<signals_that_discard_others>), CASE(is_flat<process_cpu_clock_and_timer>),
         CASE(is_flat<wait_for_one_child<false>>), CASE(is_flat<wait_for_one_child<true>>),
         CASE(is_flat<work_beside_timers_whose_signal_is_pending>)},
        argv[1]);
}
