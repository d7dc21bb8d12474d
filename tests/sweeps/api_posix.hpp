// The sweeps' operations over pthreads. Include api.hpp instead.
#pragma once

#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <unistd.h>

#include <csignal>
#include <ctime>

namespace sweeps::api {

inline constexpr bool is_posix = true;

// What `clock` will show at `instant`.
inline timespec reading_at(Instant instant, clockid_t clock) {
    const Duration left = instant - now();
    timespec time{};
    clock_gettime(clock, &time);
    const Duration sum = seconds(time.tv_sec) + nanoseconds(time.tv_nsec) + left;
    return {sum / seconds(1), sum.ns % seconds(1).ns};
}

// CLOCK_MONOTONIC starts from one day. Adding that keeps equal deadlines equal.
inline void sleep_until(Instant deadline) {
    const timespec time{deadline.ns / seconds(1).ns + 86'400, deadline.ns % seconds(1).ns};
    WEFT_EXPECT(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, nullptr) == 0);
}

inline void yield() {
    sched_yield();
}

inline bool has_levels() {
    return true;
}

constexpr Priority priority_at(int level) {
    return level == ordinary ? Priority::normal
                             : Priority(static_cast<int>(Priority::highest) + level);
}

constexpr int policy_at(int level) {
    return level == ordinary ? SCHED_OTHER : SCHED_RR;
}

inline void set_level(ThreadId id, int level) {
    const sched_param parameters{level};
    WEFT_EXPECT(sched_setscheduler(static_cast<pid_t>(id), policy_at(level), &parameters) == 0);
}

inline void set_cpus(ThreadId id, Cpus cpus) {
    const cpu_set_t set{{cpus}};
    WEFT_EXPECT(sched_setaffinity(static_cast<pid_t>(id), sizeof set, &set) == 0);
}

class Thread {
public:
    void start(ThreadRoutine routine, void* argument) { create(routine, argument, nullptr); }
    void start(ThreadRoutine routine, void* argument, Seat seat) {
        const sched_param parameters{seat.level};
        const cpu_set_t set{{seat.cpus}};
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
        pthread_attr_setschedpolicy(&attributes, policy_at(seat.level));
        pthread_attr_setschedparam(&attributes, &parameters);
        pthread_attr_setaffinity_np(&attributes, sizeof set, &set);
        create(routine, argument, &attributes);
        pthread_attr_destroy(&attributes);
    }
    void join() const { WEFT_EXPECT(pthread_join(handle_, nullptr) == 0); }

    // Of a thread that has not ended. A starved one could not tell it, but its clock's id does.
    ThreadId id() const {
        clockid_t clock = 0;
        WEFT_EXPECT(pthread_getcpuclockid(handle_, &clock) == 0);
        return ThreadId{~(clock >> 3)};
    }

private:
    void create(ThreadRoutine routine, void* argument, const pthread_attr_t* attributes) {
        WEFT_EXPECT(pthread_create(&handle_, attributes, routine, argument) == 0);
    }

    pthread_t handle_{};
};

class Semaphore {
public:
    Semaphore() { sem_init(&semaphore_, 0, 0); }
    void acquire() { WEFT_EXPECT(sem_wait(&semaphore_) == 0); }
    void release(int count = 1) {
        while (count-- > 0) WEFT_EXPECT(sem_post(&semaphore_) == 0);
    }

private:
    sem_t semaphore_;
};

// It inherits priority, and works between processes if it lies in memory that they share.
class Mutex {
public:
    Mutex() {
        pthread_mutexattr_t attributes;
        pthread_mutexattr_init(&attributes);
        pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
        pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
        WEFT_EXPECT(pthread_mutex_init(&mutex_, &attributes) == 0);
    }
    void lock() { WEFT_EXPECT(pthread_mutex_lock(&mutex_) == 0); }
    void unlock() { WEFT_EXPECT(pthread_mutex_unlock(&mutex_) == 0); }
    bool try_lock() { return pthread_mutex_trylock(&mutex_) == 0; }
    bool try_lock_until(Instant deadline) {
        if (deadline == never) return pthread_mutex_lock(&mutex_) == 0;
        const timespec time = reading_at(deadline, CLOCK_REALTIME);
        return pthread_mutex_timedlock(&mutex_, &time) == 0;
    }

private:
    friend class Condition;
    pthread_mutex_t mutex_;
};

class Condition {
public:
    void wait(Mutex& held) { WEFT_EXPECT(pthread_cond_wait(&condition_, &held.mutex_) == 0); }
    void signal() { pthread_cond_signal(&condition_); }
    void broadcast() { pthread_cond_broadcast(&condition_); }

private:
    pthread_cond_t condition_ = PTHREAD_COND_INITIALIZER;
};

inline ProcessId fork() {
    const pid_t child = ::fork();
    WEFT_EXPECT(child >= 0);
    return ProcessId{child};
}

template <int signal>
void send(ProcessId victim) {
    WEFT_EXPECT(::kill(static_cast<pid_t>(victim), signal) == 0);
}

// Each way to end a process from outside.
inline constexpr void (*killers[])(ProcessId) = {send<SIGKILL>, send<SIGTERM>};

}  // namespace sweeps::api
