// mixed_stress SECONDS SEED: rounds of children whose threads lock, signal, change priority, fork
// and exhaust memory, some killed halfway, with the native stress apps in between. After each
// round every page and kernel object must be back.
#include <pthread.h>
#include <sys/mman.h>

#include <csignal>
#include <cstring>
#include <string>
#include <weft/atomic.hpp>
#include <weft/memory.hpp>
#include <weft/thread.hpp>
#include <weft/time.hpp>

#include "../posix/expect.hpp"
#include "lib/base/random.hpp"

namespace {

struct Counted {
    pthread_mutex_t mutex;
    long plain = 0;
    weft::Atomic<long> truth;
};
Counted counters[4];

void count(base::Random& dice, size_t from) {
    const size_t index = from + dice.below(std::size(counters) - from);
    Counted& counter = counters[index];
    EXPECT(pthread_mutex_lock(&counter.mutex) == 0);
    const long seen = counter.plain;
    if (dice.below(4) == 0) sched_yield();
    if (index + 1 < std::size(counters) && dice.below(2) == 0) count(dice, index + 1);
    counter.plain = seen + 1;
    EXPECT(counter.truth.fetch_add(1, weft::Order::relaxed) == seen);
    EXPECT(pthread_mutex_unlock(&counter.mutex) == 0);
}

// Lack of memory may refuse any of these, or kill the process.
void* act(void* seed) {
    base::Random dice(reinterpret_cast<uintptr_t>(seed));
    for (int step = 0; step < 40; ++step) {
        const uint64_t choice = dice.below(12);
        if (choice < 5) count(dice, 0);
        if (choice == 5) kill(getpid(), dice.below(2) == 0 ? SIGUSR1 : SIGRTMIN);
        if (choice == 6) usleep(dice.below(300));
        if (choice == 7) {
            const sched_param level{static_cast<int>(dice.below(20))};
            sched_setscheduler(0, level.sched_priority != 0 ? SCHED_RR : SCHED_OTHER, &level);
        }
        if (choice == 8) {
            const pid_t child = fork();
            if (child == 0) _exit(usleep(dice.below(200)));
            constexpr int fates[] = {0, SIGKILL, SIGTERM, SIGSTOP};
            if (child > 0) {
                kill(child, fates[dice.below(4)]), kill(child, SIGCONT), status_of(child);
            }
        }
        if (choice == 9) {
            const size_t size = dice.below(150) == 0 ? 40 << 20 : 1 + dice.below(1 << 18);
            void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                                MAP_ANONYMOUS | (step % 2 + MAP_SHARED), -1, 0);
            for (size_t at = 0; memory != MAP_FAILED && at < size; at += 4096) {
                static_cast<volatile char*>(memory)[at] = 1;
            }
            if (memory != MAP_FAILED) EXPECT(munmap(memory, size) == 0);
        }
        pthread_t brief;
        if (choice == 10 && pthread_create(
                                &brief, nullptr, [](void* same) { return same; }, nullptr) == 0) {
            EXPECT(pthread_join(brief, nullptr) == 0);
        }
        if (choice == 11) ualarm(1 + dice.below(500), 0);
    }
    return nullptr;
}

void be_child(uint64_t seed) {
    for (const int number : {SIGUSR1, SIGALRM, SIGRTMIN}) signal(number, [](int) {});
    for (Counted& counter : counters) {
        pthread_mutexattr_t attributes;
        pthread_mutexattr_init(&attributes);
        pthread_mutexattr_setprotocol(
            &attributes, (&counter - counters) % 2 != 0 ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE);
        pthread_mutex_init(&counter.mutex, &attributes);
    }
    pthread_t threads[5];
    int started = 0;
    while (started < 5 && pthread_create(&threads[started], nullptr, act,
                                         reinterpret_cast<void*>(seed + started)) == 0) {
        ++started;
    }
    while (started > 0) EXPECT(pthread_join(threads[--started], nullptr) == 0);
}

void mixed_round(base::Random& dice) {
    pid_t children[3];
    for (pid_t& child : children) {
        const uint64_t seed = dice.next();
        if ((child = fork()) == 0) be_child(seed), _exit(0);
    }
    usleep(dice.below(5000));
    if (children[0] > 0) kill(children[0], SIGKILL);
    for (const pid_t child : children) {
        const int status = child > 0 ? status_of(child) : 0;
        EXPECT(status == 0 || status == 128 + SIGKILL);
    }
}

// Whichever allocation fails, that of the handler's stack included, the cause must be memory.
void signal_without_memory() {
    for (uint64_t nth = 1;; ++nth) {
        const int status = status_of(in_child([&] {
            const stack_t stack{
                mmap(nullptr, 1 << 16, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 0, 1 << 16};
            struct sigaction action = {};
            action.sa_handler = [](int) {};
            action.sa_flags = SA_ONSTACK;
            EXPECT(sigaltstack(&stack, nullptr) == 0 && sigaction(SIGUSR1, &action, nullptr) == 0);
            while (weft::thread_info(weft::ThreadId{getppid()})->state !=
                   weft::ThreadState::blocked) {
                usleep(100);
            }
            weft::fail_allocation(nth);
            raise(SIGUSR1);
            _exit(weft::fail_allocation(0) ? 0 : 1);
        }));
        if (status == 1) return;
        EXPECT(status == 0 || status == 128 + SIGKILL);
    }
}

void run_app(const char* app, const char* first, const char* second, const char* third = nullptr) {
    EXPECT(status_of(in_child([&] {
               freopen("/dev/null", "w", stdout);
               _exit(execl(app, app, first, second, third, nullptr));
           })) == 0);
}

// A child that was killed may have left one of its own stopped.
weft::MemoryInfo settled_memory() {
    for (; *weft::thread_list({}) > 1; usleep(500)) kill(0, SIGCONT);
    return weft::memory_info();
}

}  // namespace

int main(int, char** argv) {
    const weft::Instant end = weft::now() + weft::seconds(atol(argv[1]));
    base::Random dice(atol(argv[2]));
    signal_without_memory();
    weft::MemoryInfo baseline{};
    long rounds = 0;
    do {
        mixed_round(dice);
        if (rounds % 50 == 0) {
            char seed[16];
            snprintf(seed, sizeof seed, "%ld", rounds);
            if (!weft::uses_feedback_scheduler()) {
                run_app("donation_stress", "100", seed);
                run_app("sync_test", "timeout-kill-and-release", "barrier");
            }
            run_app("process_test", "execs-at-once", "kill-meets-everything", "writes-during-fork");
        }
        const weft::MemoryInfo now = settled_memory();
        if (rounds++ == 0) baseline = now;
        EXPECT(now.free_pages == baseline.free_pages &&
               now.kernel_objects == baseline.kernel_objects);
    } while (rounds < 2 || weft::now() < end);
    printf("%ld rounds, no leak\n", rounds);
}
