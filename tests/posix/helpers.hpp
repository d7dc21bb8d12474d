// Small things that many of the POSIX test programs need.
#pragma once

#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>

#include <csignal>
#include <ctime>
#include <functional>
#include <new>
#include <vector>

#include "expect.hpp"

inline constexpr long microsecond = 1000, millisecond = 1000 * microsecond;

inline long ns_on(clockid_t clock) {
    timespec time{};
    EXPECT(clock_gettime(clock, &time) == 0);
    return time.tv_sec * 1000 * millisecond + time.tv_nsec;
}

inline timespec to_timespec(long ns) {
    return {ns / (1000 * millisecond), ns % (1000 * millisecond)};
}

inline void pin(int cpu, pid_t thread = 0) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    EXPECT(sched_setaffinity(thread, sizeof set, &set) == 0);
}

inline void become(int priority, int policy = SCHED_FIFO) {
    const sched_param parameters{priority};
    EXPECT(pthread_setschedparam(pthread_self(), policy, &parameters) == 0);
}

inline sigset_t set_of(int signal) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, signal);
    return set;
}

inline void mask(int how, int signal) {
    const sigset_t set = set_of(signal);
    EXPECT(pthread_sigmask(how, &set, nullptr) == 0);
}

// Without SA_RESTART.
inline void handle(int signal, void (*handler)(int)) {
    struct sigaction action = {};
    action.sa_handler = handler;
    EXPECT(sigaction(signal, &action, nullptr) == 0);
}

inline timer_t start_timer(clockid_t clock, int signal, long interval) {
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = signal;
    timer_t timer{};
    const itimerspec setting{to_timespec(interval), to_timespec(interval)};
    EXPECT(timer_create(clock, &event, &timer) == 0);
    EXPECT(timer_settime(timer, 0, &setting, nullptr) == 0);
    return timer;
}

inline char* map(size_t size, int flags = MAP_PRIVATE) {
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
    EXPECT(memory != MAP_FAILED);
    return static_cast<char*>(memory);
}

// A T that a parent and its children all see.
template <class T>
T& make_shared_with_children() {
    return *new (map(sizeof(T), MAP_SHARED)) T{};
}

// A condition that never comes true ends in the run's timeout.
template <class Condition>
void await(Condition condition) {
    while (!condition()) usleep(2000);
}

[[noreturn]] inline void sleep_forever() {
    for (;;) pause();
}

[[noreturn]] inline void spin_forever() {
    for (;;) __builtin_ia32_pause();
}

// Runs a case in a process of its own.
template <void (*scenario)()>
void alone() {
    EXPECT(status_of(in_child(scenario)) == 0);
}

// Threads with small stacks that all run `body`, and are joined when it goes out of scope.
class Crowd {
public:
    Crowd(int size, std::function<void()> body) : threads_(size), body_(std::move(body)) {
        pthread_attr_t small;
        pthread_attr_init(&small);
        pthread_attr_setstacksize(&small, 64 << 10);
        const auto routine = [](void* crowd) -> void* {
            static_cast<Crowd*>(crowd)->body_();
            return nullptr;
        };
        for (pthread_t& thread : threads_) {
            EXPECT(pthread_create(&thread, &small, routine, this) == 0);
        }
    }
    ~Crowd() {
        for (const pthread_t thread : threads_) EXPECT(pthread_join(thread, nullptr) == 0);
    }

private:
    std::vector<pthread_t> threads_;
    std::function<void()> body_;
};
