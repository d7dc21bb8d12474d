// The benchmark over plain pthreads. The same object file runs on Weft and on Linux.
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <ctime>

namespace api {

using Thread = pthread_t;

bool create(Thread& thread, void* (*routine)(void*), void* argument) {
    return pthread_create(&thread, nullptr, routine, argument) == 0;
}

void* join(Thread thread) {
    void* value = nullptr;
    if (pthread_join(thread, &value) != 0) abort();
    return value;
}

void yield() {
    sched_yield();
}

void pin(int cpu) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    if (sched_setaffinity(0, sizeof set, &set) != 0) abort();
}

int64_t now() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

void sleep(int64_t ns) {
    const timespec span{0, ns};
    nanosleep(&span, nullptr);
}

long free_bytes() {
    struct sysinfo info;
    sysinfo(&info);
    return static_cast<long>(info.freeram * info.mem_unit);
}

int status_of_forked_exit(int code) {
    const pid_t child = fork();
    if (child == 0) _exit(code);
    int status = 0;
    return waitpid(child, &status, 0) == child ? WEXITSTATUS(status) : -1;
}

void parallel_regions(long count);  // openmp.cpp

struct Semaphore {
    Semaphore() { sem_init(&semaphore, 0, 0); }
    void acquire() { sem_wait(&semaphore); }
    void acquire_within_an_hour() {
        const timespec deadline{time(nullptr) + 3600, 0};
        if (sem_timedwait(&semaphore, &deadline) != 0) abort();
    }
    void release() { sem_post(&semaphore); }
    sem_t semaphore;
};

struct Mutex {
    void lock() { pthread_mutex_lock(&mutex); }
    void unlock() { pthread_mutex_unlock(&mutex); }
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
};

struct Condition {
    void wait(Mutex& held) { pthread_cond_wait(&condition, &held.mutex); }
    void signal() { pthread_cond_signal(&condition); }
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
};

struct Barrier {
    explicit Barrier(unsigned threads) { pthread_barrier_init(&barrier, nullptr, threads); }
    bool arrive_and_wait() { return pthread_barrier_wait(&barrier) != 0; }
    pthread_barrier_t barrier;
};

struct Pipe {
    Pipe() {
        if (pipe(ends) != 0) abort();
    }
    void put(char byte) const {
        if (write(ends[1], &byte, 1) != 1) abort();
    }
    char get() const {
        char byte;
        if (read(ends[0], &byte, 1) != 1) abort();
        return byte;
    }
    int ends[2];
};

}  // namespace api

#include "cases.hpp"

int main(int argc, char** argv) {
    setvbuf(stdout, nullptr, _IOLBF, 0);
    const int status = bench::run(argc, argv);
    if (isatty(1)) tcdrain(1);  // As Linux's first process, its end is the machine's.
    return status;
}
