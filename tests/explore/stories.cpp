// Bugs whose stories tests/launcher/test_stories.py knows: stories NAME
#include <unistd.h>

#include <atomic>
#include <cassert>
#include <condition_variable>
#include <cstdio>
#include <cstring>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

struct Account {
    long number = 7;
    bool is_open = true;
    volatile float balance = 1.F / 3;
};

Account accounts[3];
std::atomic<long> requests;
std::mutex log_mutex, first_mutex, second_mutex;
std::condition_variable changed;
std::atomic<int> payload, flag, other_flag;
volatile int counter, logged;

namespace {

template <class... Bodies>
void together(Bodies... bodies) {
    const std::jthread threads[] = {std::jthread(bodies)...};
}

void make_noise() {
    for (int i = 0; i < 20; ++i) {
        ++requests;
        const std::lock_guard hold(log_mutex);
        logged = logged + 1;
    }
}

void deposit() {
    make_noise();
    const float seen = accounts[2].balance;  // deposit reads
    make_noise();
    accounts[2].balance = seen + 1;  // deposit writes
}

void amid_noise() {
    std::vector<std::jthread> threads(12);
    for (int i = 0; i < 12; ++i) threads[i] = std::jthread(i % 7 == 3 ? deposit : make_noise);
    threads.clear();
    assert(accounts[2].balance > 2);
}

void count_far() {
    const auto add = [] {
        for (int i = 0; i < 20'000; ++i) counter = counter + 1;
    };
    together(add, add, add);
    printf("%d\n", counter);
}

void on_the_heap() {
    const auto items = std::make_unique<volatile int[]>(4);  // allocates
    const auto take = [&] {
        std::unique_lock hold(first_mutex);
        if (items[2] != 0) return;  // take looks
        hold.unlock();
        hold.lock();
        items[2] = items[2] + 1;  // take adds
    };
    together(take, take);
    assert(items[2] == 1);
}

void only_tries() {
    const auto add = [] {
        if (!first_mutex.try_lock()) return;
        counter = counter + 1;
        first_mutex.unlock();
    };
    together(add, add);
    assert(counter == 2);
}

void too_early() {
    std::thread user([] { assert(payload == 5); });
    payload = 5;  // too late
    user.join();
}

void after_naps() {
    together(
        [] {
            first_mutex.lock();
            usleep(1000);
            const std::scoped_lock hold(second_mutex);
            first_mutex.unlock();
        },
        [] {
            second_mutex.lock();
            usleep(1000);
            const std::scoped_lock hold(first_mutex);
            second_mutex.unlock();
        });
}

void beside_a_heartbeat() {
    std::thread([] {
        for (;;) usleep(10'000);
    }).detach();
    together(
        [] {
            std::unique_lock hold(first_mutex);
            if (flag == 0) changed.wait(hold);
        },
        [] {
            flag = 1;
            changed.notify_one();
        });
}

void message() {
    const std::jthread sender([] {
        payload.store(42, std::memory_order_relaxed);
        flag.store(1, std::memory_order_relaxed);
    });
    if (flag.load(std::memory_order_relaxed) == 0) return;
    assert(payload.load(std::memory_order_relaxed) == 42);
}

void both_first() {
    const auto enter = [](std::atomic<int>& own, std::atomic<int>& other) {
        own.store(1, std::memory_order_release);
        if (other.load(std::memory_order_acquire) == 0) assert(++payload == 1);
    };
    together([&] { enter(flag, other_flag); }, [&] { enter(other_flag, flag); });
}

// One preemption fails the first check, and only more of them the second.
void two_ways() {
    const auto add = [] { counter = counter + 1; };
    const auto twice = [&] { add(), ++flag, add(); };
    together(twice, twice);
    assert(counter != 2);
    assert(counter != 3);  // the rarer way
}

[[gnu::noinline]] void set(int value) {
    counter = value;
}

// By the end, set() has run so often that most of its writes are no events.
void overwritten() {
    const std::jthread writer([] {
        for (int i = 0; i < 3000; ++i) set(0);
        counter = 1;  // overwritten at once
        set(2);
        flag = 1;
    });
    if (flag == 1) assert(counter != 2);
}

void tells_the_time() {
    const auto busy = [] {
        for (int i = 0; i < 500; ++i) ++requests;
    };
    together(busy, busy);
    printf("at %ld\n", std::chrono::steady_clock::now().time_since_epoch().count());
}

void too_long() {
    const std::jthread waiter([] { flag.wait(0); });
    for (int i = 0; i < 140'000; ++i) std::this_thread::yield();
    _exit(3);
}

void always() {
    together([] {});
    _exit(3);
}

constexpr std::pair<const char*, void (*)()> stories[] = {
    {"amid-noise", amid_noise},   {"count-far", count_far},
    {"on-the-heap", on_the_heap}, {"too-early", too_early},
    {"after-naps", after_naps},   {"beside-a-heartbeat", beside_a_heartbeat},
    {"message", message},         {"both-first", both_first},
    {"two-ways", two_ways},       {"always", always},
    {"overwritten", overwritten}, {"tells-the-time", tells_the_time},
    {"only-tries", only_tries},   {"too-long", too_long},
    {"alone", [] { _exit(3); }}};

}  // namespace

int main(int argc, char** argv) {
    for (const auto& [name, run] : stories) {
        if (argc > 1 && strcmp(name, argv[1]) == 0) run();
    }
}
