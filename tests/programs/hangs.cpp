// Ways to hang, for tests/launcher/test_hangs.py. Each argument names one, and with several each
// gets a process of its own, so that one boot shows them all.
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <threads.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <barrier>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <future>
#include <latch>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <string_view>
#include <thread>
#include <vector>

namespace {

using namespace std::chrono_literals;

// With a small stack, since there may be very many.
template <class Function>
pthread_t start(Function function) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 64 << 10);
    const auto run = [](void* argument) -> void* {
        (*static_cast<Function*>(argument))();
        return nullptr;
    };
    pthread_t thread;
    if (pthread_create(&thread, &attributes, run, new Function(function)) != 0) abort();
    return thread;
}

void join(pthread_t thread) {
    pthread_join(thread, nullptr);
}

int number_from(const char* variable, int otherwise) {
    const char* text = getenv(variable);
    return text != nullptr ? atoi(text) : otherwise;
}

// A pending timer keeps a run from being a deadlock.
[[noreturn]] void tick() {
    for (;;) std::this_thread::sleep_for(10ms);
}

void init(pthread_mutex_t& mutex, int type, int protocol = PTHREAD_PRIO_NONE,
          int robustness = PTHREAD_MUTEX_STALLED) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, type);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    pthread_mutexattr_setrobust(&attributes, robustness);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&mutex, &attributes);
}

std::mutex forks[1000];

pthread_t seat_philosophers(int first, int count) {
    auto* seated = new std::latch(count);
    pthread_t last{};
    for (int i = 0; i < count; ++i) {
        last = start([=] {
            const std::lock_guard left(forks[first + i]);
            seated->arrive_and_wait();
            const std::lock_guard right(forks[first + (i + 1) % count]);
        });
    }
    return last;
}

void philosophers() {
    join(seat_philosophers(0, number_from("COUNT", 3)));
}

// The members of each pair block at the same moment, if they can.
void pairs() {
    for (int pair = 0; pair < 40; ++pair) {
        auto* arrived = new std::atomic<int>;
        for (int side = 0; side < 2; ++side) {
            start([=] {
                const std::lock_guard own(forks[2 * pair + side]);
                for (++*arrived; *arrived != 2;) sched_yield();
                const std::lock_guard other(forks[2 * pair + 1 - side]);
            });
        }
        while (*arrived != 2) sched_yield();
    }
}

void beside_a_ticker() {
    seat_philosophers(0, 2);
    tick();
}

// Each signal takes a member out of its wait, and it closes the cycle anew.
void interrupted_cycle() {
    static std::atomic<int> handled;
    signal(SIGUSR1, [](int) { ++handled; });
    const pthread_t member = seat_philosophers(0, 2);
    for (int sent = 1; sent <= 200; ++sent) {
        pthread_kill(member, SIGUSR1);
        while (handled != sent) sched_yield();
    }
}

struct Account {
    long balance = 0;
    pthread_mutex_t lock;
};
struct {
    int audits = 0;
    std::array<Account, 4> accounts;
} bank;

void mutex_kinds() {
    init(bank.accounts[0].lock, PTHREAD_MUTEX_RECURSIVE);
    init(bank.accounts[1].lock, PTHREAD_MUTEX_ERRORCHECK);
    init(bank.accounts[2].lock, PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST);
    init(bank.accounts[3].lock, PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_INHERIT);
    static std::latch all_hold(4);
    for (size_t i = 0; i < 4; ++i) {
        start([i] {
            pthread_mutex_lock(&bank.accounts[i].lock);
            all_hold.arrive_and_wait();
            pthread_mutex_lock(&bank.accounts[(i + 1) % 4].lock);
        });
    }
}

std::shared_mutex catalogue;
std::once_flag configured;
std::latch all_inside(4);
mtx_t journal;

int make_registry() {
    all_inside.arrive_and_wait();
    return mtx_lock(&journal);
}

[[gnu::noinline]] int registry() {
    static const int instance = make_registry();
    return instance;
}

void holder_kinds() {
    mtx_init(&journal, mtx_plain);
    mtx_lock(&journal);
    auto answer = std::async(std::launch::async, [] {
        all_inside.wait();
        const std::shared_lock reading(catalogue);
    });
    start([] {
        const std::lock_guard writing(catalogue);
        all_inside.arrive_and_wait();
        std::call_once(configured, [] {});
    });
    start([] {
        std::call_once(configured, [] {
            all_inside.arrive_and_wait();
            registry();
        });
    });
    start(registry);
    all_inside.count_down();
    answer.get();
}

void stream_lock() {
    static std::latch both_hold(2);
    start([] {
        flockfile(stdout);
        both_hold.arrive_and_wait();
        forks[0].lock();
    });
    forks[0].lock();
    both_hold.arrive_and_wait();
    puts("never");
}

void relock() {
    std::mutex twice;
    const std::lock_guard first(twice);
    const std::lock_guard second(twice);
}

void relock_inheriting() {
    static pthread_mutex_t urgent;
    init(urgent, PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_INHERIT);
    pthread_mutex_lock(&urgent);
    pthread_mutex_lock(&urgent);
}

std::mutex table;
sem_t jobs;

void crowd() {
    sem_init(&jobs, 0, 0);
    for (int i = number_from("COUNT", 100); i > 0; --i) start([] { sem_wait(&jobs); });
    join(start([] { table.lock(); }));
    join(start([] { table.lock(); }));
}

// Each joins the chain at its tail, and waits for one that is blocked already.
void long_chain() {
    std::vector<std::mutex> links(2001);
    join(start([&] { links[0].lock(); }));
    for (size_t i = 1; i < links.size(); ++i) {
        std::latch holds(1);
        start([&, i] {
            links[i].lock();
            holds.count_down();
            links[i - 1].lock();
        });
        holds.wait();
    }
    links.back().lock();
}

template <int depth>
[[gnu::noinline]] void wait_at_depth(int wanted) {
    if constexpr (depth > 0) {
        wanted == depth ? (void)sem_wait(&jobs) : wait_at_depth<depth - 1>(wanted);
    }
    asm volatile("");  // Or the calls would be jumps.
}

void many_stacks() {
    sem_init(&jobs, 0, 0);
    for (int depth = 1; depth <= 30; ++depth) start([depth] { wait_at_depth<30>(depth); });
}

void held_at_fork() {
    static std::latch is_held(1), has_forked(1);
    const pthread_t holder = start([] {
        const std::lock_guard guard(table);
        is_held.count_down();
        has_forked.wait();
    });
    is_held.wait();
    if (fork() == 0) table.lock();
    has_forked.count_down();
    join(holder);
    wait(nullptr);
}

void own_after_two_forks() {
    table.lock();
    for (int depth = 0; depth < 2; ++depth) {
        if (fork() != 0) return (void)wait(nullptr);
    }
    table.lock();
}

void waiter_at_exit() {
    static std::condition_variable work_ready;
    static bool is_waiting = false;
    start([] {
        std::unique_lock lock(table);
        for (is_waiting = true;;) work_ready.wait(lock);
    });
    while (!(std::lock_guard(table), is_waiting)) sched_yield();
    exit(0);
}

void short_barrier() {
    static pthread_barrier_t round;
    pthread_barrier_init(&round, nullptr, 3);
    start([] { pthread_barrier_wait(&round); });
    pthread_barrier_wait(&round);
}

void unclosed_pipe() {
    int ends[2];
    char byte;
    if (pipe(ends) != 0 || read(ends[0], &byte, 1) < 0) abort();
}

void nested_monitor() {
    static std::condition_variable_any changed;
    static std::mutex inner;
    const std::lock_guard outer(table);
    start([] { table.lock(); });
    std::unique_lock lock(inner);
    changed.wait(lock);
}

void upgrade() {
    catalogue.lock_shared();
    catalogue.lock();
}

void inline_kinds() {
    static std::counting_semaphore<> permits(0);
    static std::latch finished(1);
    static std::barrier<> phase(2);
    static std::atomic<int> state;
    start([] { permits.acquire(); });
    start([] { finished.wait(); });
    start([] { phase.arrive_and_wait(); });
    start([] { state.wait(0); });
    std::promise<void> promise;
    promise.get_future().wait();
}

void across_processes() {
    void* page = mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    auto* shared = static_cast<pthread_mutex_t*>(page);
    init(*shared, PTHREAD_MUTEX_NORMAL);
    pthread_mutex_lock(shared);
    if (fork() == 0) pthread_mutex_lock(shared);
    wait(nullptr);
}

// Nothing is certain here: the holder might stop at any moment.
void busy_holder() {
    static std::condition_variable later;
    static std::mutex inner;
    table.lock();
    start([] { table.lock(); });
    start([] {
        std::unique_lock lock(inner);
        later.wait(lock);
    });
    for (volatile bool spins = true; spins;) continue;
}

// Correct, but for the unlocks of a mutex that serves as a signal, which glibc allows.
void busy_and_correct() {
    std::vector<pthread_t> threads(8);
    for (unsigned seed = 0; pthread_t & thread : threads) {
        thread = start([seed = ++seed]() mutable {
            for (int round = 0; round < 3000; ++round) {
                const int low = rand_r(&seed) % 3, high = low + 1 + rand_r(&seed) % 2;
                const std::lock_guard first(forks[low]), second(forks[high]);
                if (round % 4 == 0) sched_yield();
            }
        });
    }
    static std::timed_mutex timed[2];
    for (int side = 0; side < 2; ++side) {
        threads.push_back(start([side] {
            for (int round = 0; round < 50; ++round) {
                const std::lock_guard own(timed[side]);
                sched_yield();
                if (side == 0) {
                    timed[1].lock();
                } else if (!timed[0].try_lock_for(1ms)) {
                    continue;
                }
                timed[1 - side].unlock();
            }
        }));
    }
    static std::mutex turns[2];
    turns[1].lock();
    for (int side = 0; side < 2; ++side) {
        threads.push_back(start([side] {
            for (int round = 0; round < 2000; ++round) {
                turns[side].lock();
                turns[1 - side].unlock();
            }
        }));
    }
    for (const pthread_t thread : threads) join(thread);
    exit(0);
}

constexpr std::pair<std::string_view, void (*)()> scenarios[] = {
    {"philosophers", philosophers},
    {"pairs", pairs},
    {"beside-a-ticker", beside_a_ticker},
    {"interrupted-cycle", interrupted_cycle},
    {"mutex-kinds", mutex_kinds},
    {"holder-kinds", holder_kinds},
    {"stream-lock", stream_lock},
    {"relock", relock},
    {"relock-inheriting", relock_inheriting},
    {"crowd", crowd},
    {"long-chain", long_chain},
    {"many-stacks", many_stacks},
    {"held-at-fork", held_at_fork},
    {"own-after-two-forks", own_after_two_forks},
    {"waiter-at-exit", waiter_at_exit},
    {"short-barrier", short_barrier},
    {"unclosed-pipe", unclosed_pipe},
    {"nested-monitor", nested_monitor},
    {"upgrade", upgrade},
    {"inline-kinds", inline_kinds},
    {"across-processes", across_processes},
    {"busy-holder", busy_holder},
    {"busy-and-correct", busy_and_correct},
    {"tick", tick},
};

}  // namespace

int main(int count, char** words) {
    for (int i = 1; i < count; ++i) {
        if (count > 2 && fork() != 0) continue;
        for (const auto& [name, scenario] : scenarios) {
            if (name == words[i]) scenario();
        }
        pthread_exit(nullptr);
    }
    while (wait(nullptr) > 0) continue;
}
