// Signals work on threads that a real-time spinner keeps from every CPU that they may use. A fault
// here is a run that does not end.
#include <poll.h>

#include <atomic>
#include <thread>

#include "../posix/helpers.hpp"

namespace {

const int last_cpu = static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN)) - 1;

// The caller has the first CPU, or on one CPU the higher priority. Its children share the last.
template <class Body>
pid_t in_lowly_child(Body body) {
    auto& is_ready = make_shared_with_children<std::atomic<bool>>();
    const pid_t child = in_child([&] {
        become(0, SCHED_OTHER);
        pin(last_cpu);
        body(is_ready);
        sleep_forever();
    });
    await([&] { return is_ready.load(); });
    return child;
}

[[noreturn]] void hog(std::atomic<bool>& is_ready) {
    become(1);
    is_ready = true;
    spin_forever();
}

pid_t start_victim(int threads, bool hogs) {
    return in_lowly_child([&](std::atomic<bool>& is_ready) {
        new Crowd(threads / 2, sleep_forever);
        new Crowd(threads / 2, spin_forever);
        if (hogs) std::thread(hog, std::ref(is_ready)).join();
        is_ready = true;
    });
}

void end(pid_t child) {
    EXPECT(kill(child, SIGKILL) == 0 && status_of(child) == 128 + SIGKILL);
}

template <bool by_its_own_thread>
void stop_continue_and_kill_while_starved() {
    for (const int threads : {0, 2, 20}) {
        for (const int signal : {SIGTERM, SIGKILL, SIGUSR1}) {
            const pid_t victim = start_victim(threads, by_its_own_thread);
            const pid_t other = by_its_own_thread ? 0 : in_lowly_child(hog);
            for (const int stop : {SIGSTOP, SIGTSTP, SIGSTOP}) {
                int status = 0;
                EXPECT(kill(victim, stop) == 0);
                EXPECT(waitpid(victim, &status, WUNTRACED | WNOHANG) == victim);
                EXPECT(WIFSTOPPED(status) && WSTOPSIG(status) == stop);
                EXPECT(kill(victim, SIGCONT) == 0);
                EXPECT(waitpid(victim, &status, WCONTINUED | WNOHANG) == victim &&
                       WIFCONTINUED(status));
            }
            EXPECT(kill(victim, signal) == 0);
            if (signal == SIGUSR1) EXPECT(kill(victim, SIGKILL) == 0);  // The first stands.
            EXPECT(status_of(victim) == 128 + signal);
            if (other != 0) end(other);
        }
    }
}

void an_alarm_ends_a_starved_process() {
    const pid_t victim = in_lowly_child([](std::atomic<bool>& is_ready) {
        start_timer(CLOCK_MONOTONIC, SIGALRM, 30 * millisecond);
        std::thread([&] { mask(SIG_BLOCK, SIGALRM), hog(is_ready); }).join();
    });
    EXPECT(status_of(victim) == 128 + SIGALRM);
}

void exit_with_7(int) {
    _exit(7);
}

void a_handler_runs_in_the_thread_that_runs() {
    const pid_t victim = in_lowly_child([](std::atomic<bool>& is_ready) {
        handle(SIGUSR1, exit_with_7);
        std::thread(hog, std::ref(is_ready)).join();
    });
    EXPECT(kill(victim, SIGUSR1) == 0 && status_of(victim) == 7);
}

void a_handler_runs_in_the_one_sleeper_that_could() {
    const pid_t victim = in_lowly_child([](std::atomic<bool>& is_ready) {
        handle(SIGUSR1, exit_with_7);
        new Crowd(100, sleep_forever);
        std::thread([&] { become(2), is_ready = true, sleep_forever(); }).join();
    });
    const pid_t other = in_lowly_child(hog);
    EXPECT(kill(victim, SIGUSR1) == 0 && status_of(victim) == 7);
    end(other);
}

// On one CPU the first thread is chosen while it could run, and is starved before it does.
void a_signal_moves_on_from_a_thread_that_is_starved_later() {
    const pid_t victim = in_lowly_child([](std::atomic<bool>& is_ready) {
        handle(SIGUSR1, exit_with_7);
        const pid_t first = gettid();
        std::thread([&] {
            is_ready = true;
            mask(SIG_BLOCK, SIGUSR1);
            std::thread([] { become(2), mask(SIG_UNBLOCK, SIGUSR1), sleep_forever(); }).detach();
            usleep(10'000);
            kill(first, SIGUSR1);
            hog(is_ready);
        }).join();
    });
    EXPECT(status_of(victim) == 7);
}

// The waker is starved by the first thread that it wakes, and the rest wait for another CPU.
void a_broadcast_outlives_its_waker() {
    constexpr int others = 60;
    if (last_cpu == 0) return;
    become(0, SCHED_OTHER);
    pthread_barrier_t barrier;
    EXPECT(pthread_barrier_init(&barrier, nullptr, others + 2) == 0);
    std::atomic<int> arrived = 0, passed = 0;
    const Crowd crowd(others, [&] { ++arrived, pthread_barrier_wait(&barrier), ++passed; });
    pin(last_cpu);
    const Crowd first(1, [&] {
        become(1), ++arrived, pthread_barrier_wait(&barrier);
        while (passed < others) continue;
    });
    await([&] { return arrived > others; });
    usleep(20'000);
    pthread_barrier_wait(&barrier);
}

void a_poller_wakes_although_earlier_ones_are_starved() {
    if (last_cpu == 0) return;
    become(0, SCHED_OTHER);
    int ends[2];
    EXPECT(pipe(ends) == 0);
    std::atomic<int> arrived = 0, woken = 0;
    const auto await_input = [&] {
        pollfd entry{ends[0], POLLIN, 0};
        ++arrived, poll(&entry, 1, -1), ++woken;
    };
    const Crowd starved(40, await_input);
    await([&] { return arrived == 40; });
    const Crowd free(1, [&] { pin(last_cpu), await_input(); });
    await([&] { return arrived == 41; });
    usleep(20'000);
    become(1);
    EXPECT(write(ends[1], "", 1) == 1);
    while (woken == 0) continue;
}

}  // namespace

int main(int, char** argv) {
    pin(0);
    become(10);
    return run_cases(
        {CASE(stop_continue_and_kill_while_starved<true>),
         CASE(stop_continue_and_kill_while_starved<false>), CASE(an_alarm_ends_a_starved_process),
         CASE(a_handler_runs_in_the_thread_that_runs),
         CASE(a_handler_runs_in_the_one_sleeper_that_could),
         CASE(a_signal_moves_on_from_a_thread_that_is_starved_later),
         CASE(alone<a_broadcast_outlives_its_waker>),
         CASE(alone<a_poller_wakes_although_earlier_ones_are_starved>)},
        argv[1]);
}
