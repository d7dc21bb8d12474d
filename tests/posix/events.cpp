// epoll, eventfd, timerfd and signalfd.
#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

#include <array>
#include <atomic>
#include <climits>
#include <string>
#include <thread>

#include "helpers.hpp"

namespace {

int control(int set, int operation, int file, uint32_t events = EPOLLIN) {
    epoll_event request{events, {.fd = file}};
    return epoll_ctl(set, operation, file, &request);
}

int set_with(int file, uint32_t events = EPOLLIN) {
    const int set = epoll_create1(0);
    EXPECT(control(set, EPOLL_CTL_ADD, file, events) == 0);
    return set;
}

// Those of the one file that has any, or 0.
uint32_t events_of(int set, int milliseconds = 0) {
    epoll_event events[2] = {};
    const int count = epoll_wait(set, events, 2, milliseconds);
    EXPECT(count == 0 || count == 1);
    return events[0].events;
}

int poll_one(int file, int milliseconds = 0) {
    pollfd request{file, POLLIN | POLLOUT, 0};
    EXPECT(poll(&request, 1, milliseconds) >= 0);
    return request.revents;
}

void ring(int bell, uint64_t count = 1) {
    EXPECT(eventfd_write(bell, count) == 0);
}

uint64_t take(int file) {
    uint64_t count = 0;
    EXPECT(read(file, &count, sizeof count) == sizeof count);
    return count;
}

void set_timer(int timer, long value, long interval = 0, int flags = 0) {
    const itimerspec setting{to_timespec(interval), to_timespec(value)};
    EXPECT(timerfd_settime(timer, flags, &setting, nullptr) == 0);
}

// The other threads have most likely blocked by then. Nothing relies on it.
void linger() {
    usleep(10'000);
}

void counters() {
    const int bell = eventfd(3, EFD_NONBLOCK | EFD_CLOEXEC);
    uint64_t count = UINT64_MAX;
    EXPECT(fcntl(bell, F_GETFD) == FD_CLOEXEC && fcntl(bell, F_GETFL) == (O_RDWR | O_NONBLOCK));
    ring(bell, 4);
    EXPECT(poll_one(bell) == (POLLIN | POLLOUT) && take(bell) == 7 && poll_one(bell) == POLLOUT);
    EXPECT_ERROR(EAGAIN, read(bell, &count, 8));
    EXPECT_ERROR(EINVAL, read(bell, &count, 7));
    EXPECT_ERROR(EINVAL, write(bell, &count, 8));
    EXPECT_ERROR(EINVAL, eventfd(0, 2));
    ring(bell, UINT64_MAX - 1);
    EXPECT(poll_one(bell) == POLLIN);
    EXPECT_ERROR(EAGAIN, eventfd_write(bell, 1));
    EXPECT(fcntl(bell, F_SETFL, 0) == 0);
    std::thread writer([&] { ring(bell, 5); });
    linger();
    EXPECT(take(bell) == UINT64_MAX - 1 && take(bell) == 5);
    writer.join();
}

void semaphores() {
    const int bell = eventfd(1, EFD_SEMAPHORE);
    {
        const Crowd takers(5, [&] { EXPECT(take(bell) == 1); });
        linger();
        ring(bell, 5);
    }
    EXPECT(take(bell) == 1 && poll_one(bell) == POLLOUT);
}

void levels_edges_and_one_shots() {
    int ends[2];
    char byte = 0;
    EXPECT(pipe(ends) == 0);
    const int level = set_with(ends[0]), edge = set_with(ends[0], EPOLLIN | EPOLLET),
              once = set_with(ends[0], EPOLLIN | EPOLLONESHOT), deaf = set_with(ends[0], 0);
    const auto expect = [&](std::array<uint32_t, 4> wanted) {
        const std::array seen{events_of(level), events_of(edge), events_of(once), events_of(deaf)};
        return seen == wanted;
    };
    EXPECT(expect({0, 0, 0, 0}) && write(ends[1], "ab", 2) == 2);
    EXPECT(expect({EPOLLIN, EPOLLIN, EPOLLIN, 0}) && expect({EPOLLIN, 0, 0, 0}));
    EXPECT(read(ends[0], &byte, 1) == 1 && expect({EPOLLIN, 0, 0, 0}));
    EXPECT(write(ends[1], "c", 1) == 1 && expect({EPOLLIN, EPOLLIN, 0, 0}));
    EXPECT(control(edge, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLET) == 0);
    EXPECT(control(once, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLONESHOT) == 0);
    EXPECT(expect({EPOLLIN, EPOLLIN, EPOLLIN, 0}) && close(ends[1]) == 0);
    EXPECT(expect({EPOLLIN | EPOLLHUP, EPOLLIN | EPOLLHUP, 0, EPOLLHUP}));
}

void room_is_an_edge_only_for_writers() {
    int ends[2];
    char block[4096] = {};
    EXPECT(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    const int input = set_with(ends[0], EPOLLIN | EPOLLRDHUP | EPOLLET);
    const int output = set_with(ends[0], EPOLLOUT | EPOLLET);
    EXPECT(write(ends[1], "x", 1) == 1 && events_of(input) == EPOLLIN);
    while (write(ends[0], block, sizeof block) > 0) continue;
    EXPECT(events_of(output) == 0);
    while (read(ends[1], block, sizeof block) > 0) continue;
    EXPECT(events_of(output) == EPOLLOUT && events_of(input) == 0);
    EXPECT(shutdown(ends[1], SHUT_WR) == 0 && events_of(input) == (EPOLLIN | EPOLLRDHUP));
}

void ready_files_take_turns() {
    const int set = epoll_create(1);
    int bells[5];
    for (int& bell : bells) EXPECT(control(set, EPOLL_CTL_ADD, bell = eventfd(1, 0)) == 0);
    for (int i = 0; i < 10; i += 2) {
        epoll_event events[2];
        EXPECT(poll_one(set) == POLLIN && epoll_wait(set, events, 2, -1) == 2);
        EXPECT(events[0].data.fd == bells[i % 5] && events[1].data.fd == bells[(i + 1) % 5]);
    }
}

void refusals() {
    const int bell = eventfd(1, 0), set = set_with(bell, EPOLLIN | EPOLLET), other = eventfd(0, 0);
    epoll_event event{};
    EXPECT_ERROR(EINVAL, epoll_create(0));
    EXPECT_ERROR(EINVAL, epoll_create1(O_NONBLOCK));
    EXPECT_ERROR(EEXIST, control(set, EPOLL_CTL_ADD, bell));
    EXPECT_ERROR(ENOENT, control(set, EPOLL_CTL_MOD, other));
    EXPECT_ERROR(ENOENT, epoll_ctl(set, EPOLL_CTL_DEL, other, nullptr));
    EXPECT_ERROR(EFAULT, epoll_ctl(set, EPOLL_CTL_ADD, other, nullptr));
    EXPECT_ERROR(EINVAL, control(set, 9, bell));
    EXPECT_ERROR(EINVAL, control(set, EPOLL_CTL_ADD, set));
    EXPECT_ERROR(EINVAL, control(bell, EPOLL_CTL_ADD, other));
    EXPECT_ERROR(EBADF, control(set, EPOLL_CTL_ADD, 999));
    EXPECT_ERROR(EPERM, control(set, EPOLL_CTL_ADD, memfd_create("", 0)));
    EXPECT_ERROR(EPERM, control(set, EPOLL_CTL_ADD, open("/dev/null", O_RDONLY)));
    EXPECT_ERROR(EINVAL, control(set, EPOLL_CTL_ADD, other, EPOLLEXCLUSIVE | EPOLLONESHOT));
    EXPECT_ERROR(EINVAL, control(set, EPOLL_CTL_MOD, bell, EPOLLEXCLUSIVE));
    EXPECT_ERROR(EINVAL, control(set_with(bell, EPOLLEXCLUSIVE), EPOLL_CTL_MOD, bell));
    EXPECT_ERROR(EINVAL, syscall(SYS_epoll_wait, set, &event, 0, 0));
    EXPECT_ERROR(EINVAL, epoll_wait(bell, &event, 1, 0));
    EXPECT_ERROR(EINVAL, read(set, &event, sizeof event));
    EXPECT_ERROR(EFAULT, syscall(SYS_epoll_wait, set, 8, 1, 0));
    EXPECT(events_of(set) == EPOLLIN);  // The edge is not lost.
}

void an_entry_lives_as_long_as_its_open_file() {
    const int bell = eventfd(1, 0), copy = dup(bell), set = set_with(bell);
    epoll_event events[3];
    EXPECT(control(set, EPOLL_CTL_ADD, copy) == 0 && epoll_wait(set, events, 3, 0) == 2);
    EXPECT(close(bell) == 0 && epoll_wait(set, events, 3, 0) == 2);
    EXPECT(eventfd(0, 0) == bell);
    EXPECT_ERROR(ENOENT, control(set, EPOLL_CTL_DEL, bell));
    EXPECT(close(copy) == 0 && events_of(set) == 0);
    EXPECT(control(set, EPOLL_CTL_ADD, bell) == 0 && close(set) == 0);
    ring(bell);
}

void a_child_shares_the_set() {
    const int bell = eventfd(0, 0), set = epoll_create1(0);
    const pid_t child = in_child([&] {
        linger();
        EXPECT(control(set, EPOLL_CTL_ADD, bell) == 0);
        ring(bell);
    });
    EXPECT(events_of(set, -1) == EPOLLIN && status_of(child) == 0 && events_of(set) == EPOLLIN);
}

void nested_sets() {
    const int bell = eventfd(0, 0);
    int sets[5] = {set_with(bell)};
    for (int i = 1; i < 5; ++i) sets[i] = set_with(sets[i - 1], EPOLLIN | (i == 4 ? EPOLLET : 0U));
    EXPECT_ERROR(ELOOP, control(sets[0], EPOLL_CTL_ADD, sets[2]));
    EXPECT_ERROR(ELOOP, control(sets[0], EPOLL_CTL_ADD, sets[1]));
    EXPECT(control(sets[3], EPOLL_CTL_ADD, sets[1], 0) == 0);  // Two ways are no loop.
    EXPECT_ERROR(ELOOP, control(epoll_create1(0), EPOLL_CTL_ADD, sets[4]));
    for (int round = 0; round < 3; ++round) {
        EXPECT(poll_one(sets[4]) == 0);
        std::thread ringer([&] { linger(), ring(bell); });
        EXPECT(round == 1 || poll_one(sets[4], -1) == POLLIN);
        EXPECT(events_of(sets[4], -1) == EPOLLIN);
        ringer.join();
        EXPECT(events_of(sets[0]) == EPOLLIN && take(bell) == 1);
    }
    EXPECT(close(sets[0]) == 0);
    ring(bell);
    EXPECT(events_of(sets[4]) == 0);
}

void a_level_wakes_every_waiter() {
    const int bell = eventfd(0, 0), set = set_with(bell);
    const Crowd waiters(7, [&] { EXPECT(events_of(set, -1) == EPOLLIN); });
    const Crowd pollers(3, [&] { EXPECT(poll_one(set, -1) == POLLIN); });
    linger();
    ring(bell);
}

// Each ring is answered by some thread, through a set of its own.
void exclusive_entries_lose_nothing() {
    constexpr int rings = 200;
    const int bell = eventfd(0, EFD_SEMAPHORE | EFD_NONBLOCK), answers = eventfd(0, 0);
    const int end = eventfd(0, 0);
    const Crowd workers(3, [&] {
        const int set = set_with(bell, EPOLLIN | EPOLLEXCLUSIVE);
        EXPECT(control(set, EPOLL_CTL_ADD, end) == 0);
        for (epoll_event event{}; epoll_wait(set, &event, 1, -1) == 1 && event.data.fd != end;) {
            if (eventfd_t count = 0; eventfd_read(bell, &count) == 0) ring(answers);
        }
    });
    for (int i = 0; i < rings; ++i) ring(bell), EXPECT(take(answers) == 1);
    ring(end);
}

// No thread comes back for more, so each ring must reach another.
void exclusive_entries_share_a_burst() {
    const int bell = eventfd(0, 0);
    std::atomic<int> added = 0;
    const Crowd workers(4, [&] {
        const int set = set_with(bell, EPOLLIN | EPOLLEXCLUSIVE);
        ++added;
        EXPECT(events_of(set, -1) == EPOLLIN);
    });
    await([&] { return added == 4; });
    linger();
    for (int i = 0; i < 4; ++i) ring(bell);
}

// A lost wake-up hangs it, and a one-shot entry that reaches two threads spoils the count.
void tokens_pass_through_a_pool() {
    constexpr int files = 8, hops = 2000;
    const int set = epoll_create1(0), end = eventfd(0, 0);
    int bells[files];
    std::atomic<int> done = 0, users[1024] = {};
    for (int& bell : bells) {
        bell = eventfd(&bell - bells < 3 ? 1 : 0, EFD_SEMAPHORE | EFD_NONBLOCK);
        EXPECT(control(set, EPOLL_CTL_ADD, bell, EPOLLIN | EPOLLONESHOT) == 0);
    }
    EXPECT(control(set, EPOLL_CTL_ADD, end) == 0);
    const Crowd pool(5, [&] {
        for (epoll_event event{}; epoll_wait(set, &event, 1, -1) == 1 && event.data.fd != end;) {
            const int bell = event.data.fd, hop = ++done;
            EXPECT(++users[bell] == 1 && take(bell) == 1 && --users[bell] == 0);
            ring(hop < hops ? bells[hop * 5 % files] : end);
            EXPECT(control(set, EPOLL_CTL_MOD, bell, EPOLLIN | EPOLLONESHOT) == 0);
        }
        EXPECT(done >= hops);
    });
}

void sets_and_files_close_at_once() {
    const int outer = epoll_create1(0), end = eventfd(0, 0);
    EXPECT(control(outer, EPOLL_CTL_ADD, end) == 0);
    const Crowd waiters(2, [&] {
        for (epoll_event event{}; event.data.fd != end;) epoll_wait(outer, &event, 1, -1);
    });
    for (int round = 0; round < 100; ++round) {
        const int timer = timerfd_create(CLOCK_MONOTONIC, 0), set = set_with(timer);
        EXPECT(control(outer, EPOLL_CTL_ADD, set, EPOLLIN | EPOLLET) == 0);
        set_timer(timer, 1 + round * 5 * microsecond);
        std::thread closer([&] { EXPECT(close(round % 2 == 0 ? set : timer) == 0); });
        EXPECT(close(round % 2 == 0 ? timer : set) == 0);
        closer.join();
    }
    ring(end);
}

void a_stopped_waiter_takes_no_event() {
    for (const bool shares_the_set : {true, false}) {
        const int bell = eventfd(0, 0);
        const uint32_t events = shares_the_set ? EPOLLIN | EPOLLET : EPOLLIN | EPOLLEXCLUSIVE;
        const int set = set_with(bell, events);
        const pid_t stopped = in_child([&] { events_of(set, -1); });
        linger();
        const pid_t other = in_child([&] {
            EXPECT(events_of(shares_the_set ? set : set_with(bell, events), -1) == EPOLLIN);
        });
        linger();
        EXPECT(kill(stopped, SIGSTOP) == 0 && waitpid(stopped, nullptr, WUNTRACED) == stopped);
        ring(bell);
        EXPECT(status_of(other) == 0);
        EXPECT(kill(stopped, SIGKILL) == 0 && status_of(stopped) == 128 + SIGKILL);
    }
}

void corners_of_poll_and_select() {
    EXPECT(poll_one(open("/", O_PATH)) == POLLNVAL);
    const rlimit many{2000, 2000};
    const int bell = eventfd(1, 0);
    std::array<uint64_t, 32> bits = {uint64_t{1} << bell};
    auto* set = reinterpret_cast<fd_set*>(bits.data());
    EXPECT(select(2048, set, nullptr, nullptr, nullptr) == 1);
    EXPECT(setrlimit(RLIMIT_NOFILE, &many) == 0 && dup2(bell, 1280) == 1280);
    bits[1280 / 64] = 1;
    EXPECT(select(2048, set, nullptr, nullptr, nullptr) == 2 && bits[1280 / 64] == 1);

    sigset_t all, none;
    const timespec no_time{};
    EXPECT(sigfillset(&all) == 0 && sigemptyset(&none) == 0);
    signal(SIGUSR1, [](int) {});
    EXPECT(sigprocmask(SIG_SETMASK, &all, nullptr) == 0 && raise(SIGUSR1) == 0);
    EXPECT_ERROR(EINTR, ppoll(nullptr, 0, &no_time, &none));
}

void a_pipe_that_is_opened_again_has_flags_of_its_own() {
    int ends[2];
    char byte;
    EXPECT(pipe(ends) == 0);
    const auto again = [](int file, int flags) {
        return open(("/proc/self/fd/" + std::to_string(file)).c_str(), flags);
    };
    const int reader = again(ends[0], O_RDONLY | O_NONBLOCK), writer = again(ends[0], O_WRONLY);
    EXPECT((fcntl(ends[0], F_GETFL) & O_NONBLOCK) == 0 && close(ends[0]) == 0 &&
           close(ends[1]) == 0);
    EXPECT_ERROR(EAGAIN, read(reader, &byte, 1));
    EXPECT(write(writer, "x", 1) == 1 && close(writer) == 0);
    EXPECT(read(reader, &byte, 1) == 1 && read(reader, &byte, 1) == 0);
}

void waits_end_by_time_and_signal() {
    const int set = epoll_create1(0);
    epoll_event event{};
    const long start = ns_on(CLOCK_MONOTONIC);
    const timespec brief = to_timespec(2 * millisecond), wrong{0, -1};
    EXPECT(epoll_wait(set, &event, 1, 3) == 0 &&
           epoll_pwait2(set, &event, 1, &brief, nullptr) == 0);
    EXPECT(ns_on(CLOCK_MONOTONIC) - start >= 5 * millisecond);
    EXPECT_ERROR(EINVAL, epoll_pwait2(set, &event, 1, &wrong, nullptr));

    static int handled;
    signal(SIGUSR1, [](int) { ++handled; });  // With SA_RESTART, which does not apply.
    mask(SIG_BLOCK, SIGUSR1);
    raise(SIGUSR1);
    const sigset_t others = set_of(SIGUSR2);
    EXPECT_ERROR(EINTR, epoll_pwait(set, &event, 1, -1, &others));
    EXPECT(raise(SIGUSR1) == 0 && handled == 1);
}

void timers() {
    for (const clockid_t clock : {CLOCK_MONOTONIC, CLOCK_REALTIME, CLOCK_BOOTTIME}) {
        const int timer = timerfd_create(clock, 0), set = set_with(timer, EPOLLIN | EPOLLET);
        itimerspec setting{};
        const long start = ns_on(clock);
        set_timer(timer, 2 * millisecond);
        EXPECT(take(timer) == 1 && ns_on(clock) - start >= 2 * millisecond && poll_one(timer) == 0);
        const long due = ns_on(clock) + 2 * millisecond;
        set_timer(timer, due, 0, TFD_TIMER_ABSTIME);
        EXPECT(events_of(set, -1) == EPOLLIN && ns_on(clock) >= due);
        EXPECT(timerfd_gettime(timer, &setting) == 0 && setting.it_value.tv_nsec == 0);

        // Setting it forgets what has not been read.
        set_timer(timer, 1000'000 * millisecond, 7);
        EXPECT(poll_one(timer) == 0 && timerfd_gettime(timer, &setting) == 0);
        EXPECT(setting.it_value.tv_sec > 900 && setting.it_interval.tv_nsec == 7);
        set_timer(timer, 1, 0, TFD_TIMER_ABSTIME);
        EXPECT(events_of(set, -1) == EPOLLIN && take(timer) == 1);
        setting = {{}, {LONG_MAX, 0}};
        EXPECT(timerfd_settime(timer, 0, &setting, nullptr) == 0 && poll_one(timer) == 0);
    }
    const int timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);
    uint64_t count = 0;
    const itimerspec wrong{{}, {0, 1'000'000'000}};
    EXPECT_ERROR(EAGAIN, read(timer, &count, 8));
    EXPECT_ERROR(EINVAL, read(timer, &count, 4));
    EXPECT_ERROR(EINVAL, write(timer, &count, 8));
    EXPECT_ERROR(EINVAL, timerfd_settime(timer, 0, &wrong, nullptr));
    EXPECT_ERROR(EINVAL, timerfd_create(CLOCK_PROCESS_CPUTIME_ID, 0));
}

void periodic_timers_count_every_expiry() {
    for (const long interval : {1L, 700 * microsecond}) {
        const int timer = timerfd_create(CLOCK_MONOTONIC, 0),
                  set = set_with(timer, EPOLLIN | EPOLLET);
        const long start = ns_on(CLOCK_MONOTONIC);
        set_timer(timer, start + interval, interval, TFD_TIMER_ABSTIME);
        for (long round = 0, total = 0; round < 6; ++round) {
            if (round % 2 == 0) linger();
            EXPECT(events_of(set, -1) == EPOLLIN);
            const long before = ns_on(CLOCK_MONOTONIC);
            total += take(timer);
            EXPECT(total >= (before - start) / interval);
            EXPECT(total <= (ns_on(CLOCK_MONOTONIC) - start) / interval);
        }
        EXPECT(close(timer) == 0);
    }
}

int signal_file(std::initializer_list<int> signals, int number = -1) {
    sigset_t wanted;
    sigemptyset(&wanted);
    for (const int signal : signals) sigaddset(&wanted, signal), mask(SIG_BLOCK, signal);
    return signalfd(number, &wanted, 0);
}

signalfd_siginfo read_signal(int file) {
    signalfd_siginfo info{};
    EXPECT(read(file, &info, sizeof info) == sizeof info);
    return info;
}

void signals_are_read() {
    const int file = signal_file({SIGUSR1, SIGRTMIN, SIGCHLD}), set = set_with(file);
    signalfd_siginfo infos[4];
    EXPECT(events_of(set) == 0 && kill(getpid(), SIGUSR1) == 0 && events_of(set) == EPOLLIN);
    EXPECT(sigqueue(getpid(), SIGRTMIN, {5}) == 0 && sigqueue(getpid(), SIGRTMIN, {6}) == 0);
    EXPECT_ERROR(EINVAL, read(file, infos, sizeof infos[0] - 1));
    EXPECT(read(file, infos, sizeof infos) == 3 * sizeof infos[0] && events_of(set) == 0);
    EXPECT(infos[0].ssi_signo == SIGUSR1 && infos[0].ssi_pid == static_cast<uint32_t>(getpid()));
    EXPECT(infos[1].ssi_code == SI_QUEUE && infos[1].ssi_int == 5 && infos[2].ssi_int == 6);

    const pid_t child = in_child([] { linger(), _exit(9); });
    infos[0] = read_signal(file);
    EXPECT(infos[0].ssi_code == CLD_EXITED && infos[0].ssi_status == 9 && status_of(child) == 9);

    const timer_t timer = start_timer(CLOCK_MONOTONIC, SIGRTMIN, millisecond);
    EXPECT(events_of(set, -1) == EPOLLIN);
    linger();
    infos[0] = read_signal(file);
    EXPECT(infos[0].ssi_code == SI_TIMER && infos[0].ssi_overrun >= 9 && timer_delete(timer) == 0);

    mask(SIG_BLOCK, SIGUSR2);
    EXPECT(signal_file({SIGUSR1}, file) == file && raise(SIGUSR2) == 0 && events_of(set) == 0);
    EXPECT(signal_file({SIGUSR2}, file) == file && events_of(set) == EPOLLIN);
    EXPECT_ERROR(EINVAL, signal_file({SIGUSR1}, set));
}

void each_reads_its_own_signals() {
    const int file = signal_file({SIGUSR1}), set = epoll_create1(0);
    raise(SIGUSR1);
    std::thread([&] { EXPECT(poll_one(file) == 0); }).join();
    const pid_t child = in_child([&] {
        EXPECT(control(set, EPOLL_CTL_ADD, file) == 0);
        EXPECT(read_signal(file).ssi_code == SI_USER);
    });
    EXPECT(kill(child, SIGUSR1) == 0 && status_of(child) == 0);
    EXPECT(read_signal(file).ssi_code == SI_TKILL);
    EXPECT(control(set, EPOLL_CTL_DEL, file) == 0);  // It has outlived the process that it watched.
}

// More than an interrupt, or the holder of a spinlock, tells at once.
void many_watch_one_timer_or_signal() {
    const int timer = timerfd_create(CLOCK_MONOTONIC, 0), file = signal_file({SIGUSR1});
    {
        const Crowd pollers(30, [&] { EXPECT(poll_one(timer, -1) == POLLIN); });
        set_timer(timer, 20 * millisecond);
    }
    int sets[30];
    for (int& set : sets) set = set_with(file);
    raise(SIGUSR1);
    for (int i = 29; i >= 0; --i) EXPECT(events_of(sets[i]) == EPOLLIN);
}

void blocked_calls_can_be_killed() {
    const int bell = eventfd(0, 0), set = set_with(bell), timer = timerfd_create(CLOCK_REALTIME, 0);
    const pid_t child = in_child([&] {
        const Crowd a(2, [&] { events_of(set, -1); }), b(1, [&] { take(timer); });
        const Crowd c(1, [&] { poll_one(set, -1); });
        take(bell);
    });
    linger();
    EXPECT(kill(child, SIGKILL) == 0 && status_of(child) == 128 + SIGKILL);
    ring(bell);
    EXPECT(events_of(set) == EPOLLIN);
}

}  // namespace

int main(int, char** argv) {
    return run_cases({CASE(alone<counters>),
                      CASE(alone<semaphores>),
                      CASE(alone<levels_edges_and_one_shots>),
                      CASE(alone<room_is_an_edge_only_for_writers>),
                      CASE(alone<ready_files_take_turns>),
                      CASE(alone<refusals>),
                      CASE(alone<an_entry_lives_as_long_as_its_open_file>),
                      CASE(alone<a_child_shares_the_set>),
                      CASE(alone<nested_sets>),
                      CASE(alone<a_level_wakes_every_waiter>),
                      CASE(alone<exclusive_entries_lose_nothing>),
                      CASE(alone<exclusive_entries_share_a_burst>),
                      CASE(alone<tokens_pass_through_a_pool>),
                      CASE(alone<sets_and_files_close_at_once>),
                      CASE(alone<waits_end_by_time_and_signal>),
                      CASE(alone<a_stopped_waiter_takes_no_event>),
                      CASE(alone<corners_of_poll_and_select>),
                      CASE(alone<a_pipe_that_is_opened_again_has_flags_of_its_own>),
                      CASE(alone<timers>),
                      CASE(alone<periodic_timers_count_every_expiry>),
                      CASE(alone<signals_are_read>),
                      CASE(alone<each_reads_its_own_signals>),
                      CASE(alone<many_watch_one_timer_or_signal>),
                      CASE(alone<blocked_calls_can_be_killed>)},
                     argv[1]);
}
