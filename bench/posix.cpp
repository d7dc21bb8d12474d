// The benchmark over plain pthreads. The same object file runs on Weft and on Linux.
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <ctime>

#include "over_libc.hpp"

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

int cpus() {
    cpu_set_t set;
    if (sched_getaffinity(0, sizeof set, &set) != 0) abort();
    return CPU_COUNT(&set);
}

// Above all ordinary threads, and above those of a lower rank.
void become_real_time(int rank) {
    const sched_param priority{rank};
    bench::expect(pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority) == 0, "SCHED_FIFO");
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
    return bench::run_over_libc(bench::cases, argc, argv);
}
