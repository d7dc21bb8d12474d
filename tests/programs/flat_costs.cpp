// Exits, signals, timers and events cost about the same among many as among few. For
// --virtual-time, where a time is a count of instructions.
#include <poll.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/time.h>
#include <sys/timerfd.h>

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

void add_to(int set, int file, uint32_t events = EPOLLIN) {
    epoll_event request{events, {}};
    EXPECT(epoll_ctl(set, EPOLL_CTL_ADD, file, &request) == 0);
}

// There and back through a large set. Its files have all been ready once.
template <bool are_sets>
long event_among_files(int files) {
    const int large = epoll_create1(0), ping = eventfd(0, 0), pong = eventfd(0, 0);
    for (int i = 0; i < files; ++i) {
        const int file = are_sets ? epoll_create1(0) : eventfd(1, 0);
        add_to(large, file);
        if (eventfd_t count = 0; !are_sets) EXPECT(eventfd_read(file, &count) == 0);
    }
    std::thread([=] {
        add_to(large, ping, EPOLLIN | EPOLLET);
        for (epoll_event events[2];; eventfd_write(pong, 1)) {
            EXPECT(epoll_wait(large, events, 2, -1) == 1);
        }
    }).detach();
    return time_of([=] {
        eventfd_t count = 0;
        EXPECT(eventfd_write(ping, 1) == 0 && eventfd_read(pong, &count) == 0);
    });
}

long one_event_of_many_that_are_ready(int files) {
    const int set = epoll_create1(0), spare = eventfd(0, 0);
    for (int i = 0; i < files; ++i) add_to(set, eventfd(1, 0));
    return time_of([=] {
        epoll_event event{};
        add_to(set, spare);
        EXPECT(epoll_wait(set, &event, 1, 0) == 1 &&
               epoll_ctl(set, EPOLL_CTL_DEL, spare, nullptr) == 0);
    });
}

enum class Waiters { of_another_file, of_the_set, with_exclusive_entries };

// Lets one thread at most take an event.
template <Waiters kind>
long event_among_waiters(int threads) {
    static const int bell = eventfd(0, 0), answer = eventfd(0, 0), shared = epoll_create1(0);
    static std::atomic<int> waiting;
    const auto serve = [](int set) {
        for (epoll_event event{}; ++waiting, epoll_wait(set, &event, 1, -1) == 1;) {
            eventfd_write(answer, 1);
        }
    };
    if (kind != Waiters::with_exclusive_entries) add_to(shared, bell, EPOLLIN | EPOLLET);
    new Crowd(threads, [=] {
        if (kind == Waiters::of_another_file && waiting != 0) {
            pollfd other{epoll_create1(0), POLLIN, 0};
            ++waiting, poll(&other, 1, -1);
        }
        const int set = kind == Waiters::with_exclusive_entries ? epoll_create1(0) : shared;
        if (set != shared) add_to(set, bell, EPOLLIN | EPOLLET | EPOLLEXCLUSIVE);
        serve(set);
    });
    await([&] { return waiting == threads; });
    return time_of([] {
        eventfd_t count = 0;
        EXPECT(eventfd_write(bell, 1) == 0 && eventfd_read(answer, &count) == 0 && count == 1);
    });
}

long work_beside_periodic_timers_that_nobody_reads(int timers) {
    const int set = epoll_create1(0);
    const itimerspec setting{to_timespec(microsecond), to_timespec(microsecond)};
    for (int i = 0; i < timers; ++i) {
        const int timer = timerfd_create(CLOCK_MONOTONIC, 0);
        add_to(set, timer);
        EXPECT(timerfd_settime(timer, 0, &setting, nullptr) == 0);
    }
    return time_of([] { sched_yield(); });
}

}  // namespace

int main(int, char** argv) {
    return run_cases(
        {CASE(is_flat<exit_with_a_signal_pending>), CASE(is_flat<signal_that_all_block>),
         CASE(is_flat<signal_that_only_the_newest_takes>),
         CASE(is_flat<signals_that_discard_others>), CASE(is_flat<process_cpu_clock_and_timer>),
         CASE(is_flat<wait_for_one_child<false>>), CASE(is_flat<wait_for_one_child<true>>),
         CASE(is_flat<work_beside_timers_whose_signal_is_pending>),
         CASE(is_flat<event_among_files<false>>), CASE(is_flat<event_among_files<true>>),
         CASE(is_flat<one_event_of_many_that_are_ready>),
         CASE(is_flat<event_among_waiters<Waiters::of_another_file>>),
         CASE(is_flat<event_among_waiters<Waiters::of_the_set>>),
         CASE(is_flat<event_among_waiters<Waiters::with_exclusive_entries>>),
         CASE(is_flat<work_beside_periodic_timers_that_nobody_reads>)},
        argv[1]);
}
