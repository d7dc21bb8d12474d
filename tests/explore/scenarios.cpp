// What the explorer must see, must allow and must not allow: scenarios NAME
// Each fails by an assertion or by hanging, in some schedules or in none; test_explore.py says
// which.
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cassert>
#include <condition_variable>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <list>
#include <mutex>
#include <semaphore>
#include <set>
#include <string_view>
#include <thread>
#include <vector>

namespace {

using namespace std::chrono_literals;
using std::this_thread::sleep_for;

template <class Body>
void twice(Body body) {
    const std::jthread one(body, 0), other(body, 1);
}

void become(int policy, int priority) {
    const sched_param parameters{priority};
    assert(pthread_setschedparam(pthread_self(), policy, &parameters) == 0);
}

int pin(int cpu) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    return sched_setaffinity(0, sizeof set, &set);
}

void count_cpus() {
    const int count = static_cast<int>(std::thread::hardware_concurrency());
    assert(sysconf(_SC_NPROCESSORS_ONLN) == count && pin(count) != 0);
    for (int cpu = 0; cpu < count; ++cpu) {
        assert(pin(cpu) == 0 && sched_getcpu() == cpu);
        const std::jthread heir([=] { assert(sched_getcpu() == cpu); });
        sched_yield();
    }
    printf("%d CPUs\n", count);
}

// Fails if the lower thread can run while `higher` others do, all on one CPU if `is_pinned`.
template <int higher, bool is_pinned, int low_priority = 1>
void lower_runs_beside() {
    std::atomic<bool> has_run = false;
    std::atomic<int> started = 0, finished = 0;
    if (is_pinned) pin(0);
    become(SCHED_FIFO, 9);
    std::vector<std::jthread> others;
    for (int i = 1; i < higher; ++i) {
        others.emplace_back([&] {
            for (++started; finished == 0;) continue;
        });
    }
    const std::jthread low([&] {
        become(SCHED_FIFO, low_priority);
        while (started != higher) sleep_for(1us);
        has_run = true;
    });
    sleep_for(1ms);
    ++started;
    for (auto end = std::chrono::steady_clock::now() + 100us;
         std::chrono::steady_clock::now() < end;) {
        assert(!has_run);
    }
    ++finished;
}

void spin_for_sleeper() {
    std::atomic<bool> is_done = false;
    twice([&](int me) {
        if (me == 0) sleep_for(30s), is_done = true;
        while (!is_done) continue;
    });
}

void spin_in_libc() {
    pthread_spinlock_t lock;
    pthread_spin_init(&lock, 0);
    volatile int total = 0;
    twice([&](int) {
        for (int i = 0; i < 3; ++i) {
            pthread_spin_lock(&lock);
            total = total + 1;
            pthread_spin_unlock(&lock);
        }
    });
    assert(total == 6);
}

void poll_under_lock() {
    std::mutex mutex;
    int arrived = 0;
    const auto arrive = [&](int) {
        for (int add = 1;; add = 0) {
            const std::lock_guard hold(mutex);
            if ((arrived += add) == 3) return;
        }
    };
    const std::jthread third(arrive, 2);
    twice(arrive);
}

// It looks like a spin, and is work that a timeout is waiting for.
void cancellable_work() {
    std::atomic<bool> is_cancelled = false;
    std::binary_semaphore done(0);
    const std::jthread worker([&] {
        static volatile long rounds;
        while (!is_cancelled && rounds < 200'000) rounds = rounds + 1;
        done.release();
    });
    assert(done.try_acquire_for(2s));
    is_cancelled = true;
}

// So does this, whose progress is all in the kernel.
void fill_pipe() {
    int ends[2];
    assert(pipe2(ends, O_NONBLOCK) == 0);
    alarm(1);
    std::jthread([&] {
        while (write(ends[1], "12345678", 8) == 8) continue;
    }).join();
}

void beside_a_hog() {
    std::thread([] {
        for (;;) asm volatile("");
    }).detach();
    alarm(1);
    std::atomic<int> total = 0;
    twice([&](int) {
        for (int i = 0; i < 1000; ++i) ++total;
    });
}

void many_spin_for_sleeper() {
    std::atomic<bool> is_open = false;
    std::vector<std::jthread> threads(60);
    for (std::jthread& thread : threads) {
        thread = std::jthread([&] {
            while (!is_open) std::this_thread::yield();
        });
    }
    sleep_for(20s);
    is_open = true;
}

std::jthread ticker(std::chrono::milliseconds period) {
    return std::jthread([period](const std::stop_token& stop) {
        for (static std::atomic<long> ticks; !stop.stop_requested(); ++ticks) sleep_for(period);
    });
}

void long_sleep() {
    const std::jthread beside = ticker(10ms);
    sleep_for(300s);
}

void lost_wakeup() {
    const std::jthread beside = ticker(50ms);
    std::mutex mutex;
    std::condition_variable changed;
    std::atomic<bool> is_ready = false;
    const std::jthread waiter([&] {
        std::unique_lock hold(mutex);
        while (!is_ready) changed.wait(hold);
    });
    is_ready = true;
    changed.notify_all();
}

// The first thread waits for a count that may never come.
enum class Idling { spin, count, nap };
template <Idling idling>
void lost_count() {
    volatile int count = 0;
    twice([&](int) { count = count + 1; });
    for (long rounds = 0; count != 2; ++rounds) {
        if (idling == Idling::count) asm volatile("" : "+r"(rounds));
        if (idling == Idling::nap) sleep_for(10ms);
    }
}

void torn_copy() {
    static char shared[200], patterns[2][200];
    memset(patterns[1], 1, sizeof shared);
    volatile size_t size = sizeof shared;
    twice([&](int me) { memcpy(shared, patterns[me], size); });
    assert(memcmp(shared, shared + 1, sizeof shared - 1) == 0);
}

void hidden_state() {
    twice([](int me) {
        char text[] = {static_cast<char>('a' + me), ' ', static_cast<char>('a' + me), '\0'};
        (void)strtok(text, " ");
        assert(strtok(nullptr, " ") == text + 2);
    });
}

void unlocked_list() {
    std::list<int> list;
    twice([&](int me) { list.push_back(me); });
    assert(std::distance(list.begin(), list.end()) == 2 && &list.front() != &list.back());
}

template <bool is_locked>
void assembly_increment() {
    static int total;
    twice([](int) {
        if (is_locked) asm volatile("lock incl %0" : "+m"(total));
        if (!is_locked) asm volatile("incl %0" : "+m"(total));
    });
    assert(total == 2);
}

void two_processes() {
    auto* total = static_cast<volatile int*>(
        mmap(nullptr, sizeof(int), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    const pid_t child = fork();
    *total = *total + 1;
    if (child == 0) _exit(0);
    wait(nullptr);
    assert(*total == 2);
}

void signals_and_cancelling() {
    static std::atomic<int> handled;
    signal(SIGUSR1, [](int) { ++handled; });
    pthread_t thread;
    const auto spin = [](void*) -> void* {
        while (handled == 0) continue;
        for (;;) pause();
    };
    pthread_create(&thread, nullptr, spin, nullptr);
    pthread_kill(thread, SIGUSR1);
    while (handled == 0) sched_yield();
    pthread_cancel(thread);
    void* result = nullptr;
    assert(pthread_join(thread, &result) == 0 && result == PTHREAD_CANCELED);
}

void crowd() {
    std::atomic<int> total = 0;
    {
        std::vector<std::jthread> threads(3000);
        for (std::jthread& thread : threads) thread = std::jthread([&] { ++total; });
    }
    assert(total == 3000);
}

void print_in_any_order() {
    twice([](int me) { printf("thread %d\n", me); });
}

void print_input() {
    long bytes = 0, sum = 0;
    puts("reading");
    for (int byte; (byte = getchar()) != EOF; ++bytes) sum += byte;
    volatile int count = 0;
    twice([&](int) { count = count + 1; });
    printf("%ld bytes, sum %ld, count %d\n", bytes, sum, count);
}

constexpr std::pair<std::string_view, void (*)()> scenarios[] = {
    {"count-cpus", count_cpus},
    {"beside-one", lower_runs_beside<1, false>},
    {"beside-two", lower_runs_beside<2, false>},
    {"beside-pinned", lower_runs_beside<1, true>},
    {"beside-equal", lower_runs_beside<1, false, 9>},
    {"spin-for-sleeper", spin_for_sleeper},
    {"spin-in-libc", spin_in_libc},
    {"poll-under-lock", poll_under_lock},
    {"cancellable-work", cancellable_work},
    {"fill-pipe", fill_pipe},
    {"beside-a-hog", beside_a_hog},
    {"many-spin", many_spin_for_sleeper},
    {"long-sleep", long_sleep},
    {"lost-wakeup", lost_wakeup},
    {"spin-for-ever", lost_count<Idling::spin>},
    {"count-for-ever", lost_count<Idling::count>},
    {"nap-for-ever", lost_count<Idling::nap>},
    {"torn-copy", torn_copy},
    {"hidden-state", hidden_state},
    {"unlocked-list", unlocked_list},
    {"increment", assembly_increment<false>},
    {"locked-increment", assembly_increment<true>},
    {"two-processes", two_processes},
    {"signals", signals_and_cancelling},
    {"crowd", crowd},
    {"print", print_in_any_order},
    {"input", print_input}};

}  // namespace

int main(int /*argc*/, char** argv) {
    for (const auto& [name, run] : scenarios) {
        if (name == argv[1]) return run(), 0;
    }
    return 2;
}
