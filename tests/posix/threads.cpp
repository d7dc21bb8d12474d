// pthreads and the C++ thread library.
#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <array>
#include <atomic>
#include <barrier>
#include <condition_variable>
#include <cstring>
#include <future>
#include <iostream>
#include <shared_mutex>
#include <thread>
#include <vector>

#include "expect.hpp"

using namespace std::chrono_literals;

namespace {

timespec soon(clockid_t clock) {
    timespec time;
    clock_gettime(clock, &time);
    time.tv_nsec += 2'000'000;
    return {time.tv_sec + time.tv_nsec / 1'000'000'000, time.tv_nsec % 1'000'000'000};
}

thread_local std::string own = "x";

alignas(256) thread_local char aligned[3];
thread_local int initialised = 7;

void thread_locals() {
    const auto check = [] {
        EXPECT(reinterpret_cast<uintptr_t>(aligned) % 256 == 0 && aligned[0]++ == 0 &&
               initialised++ == 7);
    };
    check();
    std::thread(check).join();
    printf("%.1f\n", 1.5);  // libc finds the decimal point through a thread-local.
}

void library() {
    std::shared_mutex mutex;
    std::barrier<> barrier(6);
    long sum = 0;
    std::vector<std::future<size_t>> results(6);
    for (int i = 0; i < 6; ++i) {
        results[i] = std::async(std::launch::async, [&, i] {
            for (int round = 0; round < 100; ++round, barrier.arrive_and_wait()) {
                const std::lock_guard guard(mutex);
                sum += i;
                own += 'x';
            }
            if (i == 5) throw std::runtime_error("thrown in a thread");
            return own.size();
        });
    }
    for (auto& result : results) {
        try {
            EXPECT(result.get() == 101);
        } catch (const std::runtime_error& error) {
            std::cout << error.what() << '\n';
        }
    }
    EXPECT(sum == 1500 && own == "x");
}

void timed_waits() {
    EXPECT(std::shared_timed_mutex().try_lock_until(std::chrono::steady_clock::now() - 10s));
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    sem_t empty;
    sem_init(&empty, 0, 0);
    pthread_mutex_lock(&mutex);
    for (const clockid_t clock : {CLOCK_REALTIME, CLOCK_MONOTONIC}) {
        const timespec deadline = soon(clock);
        int result = 0;
        while (result == 0) result = pthread_cond_clockwait(&condition, &mutex, clock, &deadline);
        timespec after;
        clock_gettime(clock, &after);
        EXPECT(result == ETIMEDOUT && std::pair(after.tv_sec, after.tv_nsec) >=
                                          std::pair(deadline.tv_sec, deadline.tv_nsec));
        EXPECT_ERROR(ETIMEDOUT, sem_clockwait(&empty, clock, &deadline));
    }
}

template <int protocol>
void robust_and_shared() {
    void* memory = mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    auto* mutex = static_cast<pthread_mutex_t*>(memory);
    auto* held = reinterpret_cast<sem_t*>(mutex + 1);
    sem_init(held, 1, 0);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    EXPECT(pthread_mutex_init(mutex, &attributes) == 0);
    const pid_t child = in_child([&] {
        pthread_mutex_lock(mutex);
        sem_post(held);
        usleep(3000);
    });
    sem_wait(held);
    EXPECT(pthread_mutex_lock(mutex) == EOWNERDEAD && pthread_mutex_consistent(mutex) == 0);
    EXPECT(pthread_mutex_unlock(mutex) == 0 && status_of(child) == 0);
    std::thread([&] { pthread_mutex_lock(mutex); }).join();
    EXPECT(pthread_mutex_trylock(mutex) == EOWNERDEAD);
    pthread_mutex_unlock(mutex);
    EXPECT(pthread_mutex_lock(mutex) == ENOTRECOVERABLE);
}

void cancellation() {
    static std::atomic<int> unwound, started;
    struct Witness {
        ~Witness() { ++unwound; }
    };
    pthread_t threads[2];
    pthread_create(
        &threads[0], nullptr,
        [](void*) -> void* {
            const Witness witness;
            ++started;
            for (;;) sleep(1000);
        },
        nullptr);
    pthread_create(
        &threads[1], nullptr,
        [](void*) -> void* {
            pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr);
            for (++started; started != 0;) continue;
            return nullptr;
        },
        nullptr);
    while (started < 2) usleep(500);
    for (const pthread_t thread : threads) {
        void* value = nullptr;
        EXPECT(pthread_cancel(thread) == 0 && pthread_join(thread, &value) == 0 &&
               value == PTHREAD_CANCELED);
    }
    EXPECT(unwound == 1);
}

void attributes_and_names() {
    pthread_attr_t attributes;
    void* stack = nullptr;
    size_t size = 0;
    EXPECT(pthread_getattr_np(pthread_self(), &attributes) == 0 &&
           pthread_attr_getstack(&attributes, &stack, &size) == 0);
    EXPECT(reinterpret_cast<uintptr_t>(&size) - reinterpret_cast<uintptr_t>(stack) < size);
    std::promise<void> go;
    std::thread other([&] { go.get_future().wait(); });
    char name[16];
    EXPECT(pthread_setname_np(other.native_handle(), "worker") == 0);
    EXPECT(pthread_getname_np(other.native_handle(), name, sizeof name) == 0 &&
           strcmp(name, "worker") == 0);
    clockid_t clock;
    timespec used;
    EXPECT(pthread_getcpuclockid(other.native_handle(), &clock) == 0 &&
           clock_gettime(clock, &used) == 0);
    cpu_set_t set;
    CPU_ZERO(&set);
    EXPECT(pthread_setaffinity_np(other.native_handle(), sizeof set, &set) == EINVAL);
    go.set_value();
    other.join();
}

void named_semaphore() {
    const std::string name = "/weft-test-" + std::to_string(getpid());
    sem_t* semaphore = sem_open(name.c_str(), O_CREAT | O_EXCL, 0600, 0);
    EXPECT(semaphore != SEM_FAILED &&
           sem_open(name.c_str(), O_CREAT | O_EXCL, 0600, 0) == SEM_FAILED);
    const pid_t child = in_child([&] { sem_post(sem_open(name.c_str(), 0)); });
    EXPECT(sem_wait(semaphore) == 0 && status_of(child) == 0 && sem_unlink(name.c_str()) == 0);
    EXPECT_ERROR(ENOENT, sem_unlink(name.c_str()));
}

void raw_futex() {
    static int from, to;
    const auto futex = [](auto... arguments) { return syscall(SYS_futex, arguments...); };
    EXPECT_ERROR(EAGAIN, futex(&from, FUTEX_WAIT, 1, nullptr));
    EXPECT_ERROR(EFAULT, futex(8L, FUTEX_WAIT, 0, nullptr));
    EXPECT_ERROR(EINVAL, futex(reinterpret_cast<char*>(&from) + 1, FUTEX_WAKE, 1));
    EXPECT_ERROR(EPERM, futex(&from, FUTEX_UNLOCK_PI));
    std::thread waiter([&] { EXPECT(futex(&from, FUTEX_WAIT, 0, nullptr) == 0); });
    while (futex(&from, FUTEX_CMP_REQUEUE, 0, 1L, &to, 0) == 0) usleep(500);
    EXPECT(futex(&from, FUTEX_WAKE, 1) == 0);
    EXPECT(futex(&from, FUTEX_WAKE_OP, 1, 1L, &to, FUTEX_OP(FUTEX_OP_ADD, 5, FUTEX_OP_CMP_EQ, 0)) ==
               1 &&
           to == 5);
    waiter.join();
}

// Weft takes an uncontended default mutex itself, and glibc all the rest, so the two must agree.
void mutex_shortcut() {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
    long count = 0;
    const auto work = [&] {
        for (int i = 0; i < 3000; ++i) {
            if (i % 3 != 0 || pthread_mutex_trylock(&mutex) != 0) {
                EXPECT(pthread_mutex_lock(&mutex) == 0);
            }
            EXPECT(mutex.__data.__owner == gettid() && pthread_mutex_destroy(&mutex) == EBUSY);
            const long seen = count;
            if (i % 50 == 0) sched_yield();
            count = seen + 1;
            const timespec long_ago{};
            if (i % 500 == 0) {
                EXPECT(pthread_cond_timedwait(&changed, &mutex, &long_ago) == ETIMEDOUT);
            }
            EXPECT(pthread_mutex_unlock(&mutex) == 0);
        }
    };
    std::array threads{std::thread(work), std::thread(work), std::thread(work)};
    for (std::thread& thread : threads) thread.join();
    EXPECT(count == 9000 && mutex.__data.__owner == 0 && pthread_mutex_destroy(&mutex) == 0);
    EXPECT(pthread_mutex_lock(&mutex) == EINVAL);
}

}  // namespace

int main() {
    return run_cases({CASE(thread_locals), CASE(library), CASE(timed_waits),
                      CASE(robust_and_shared<PTHREAD_PRIO_NONE>),
                      CASE(robust_and_shared<PTHREAD_PRIO_INHERIT>), CASE(cancellation),
                      CASE(attributes_and_names), CASE(named_semaphore), CASE(raw_futex),
                      CASE(mutex_shortcut)});
}
