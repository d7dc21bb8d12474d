// A dozen classic bugs, each with its correct twin: classic_bugs NAME|all [fixed]
#include <pthread.h>

#include <atomic>
#include <cassert>
#include <condition_variable>
#include <cstdio>
#include <cstring>
#include <mutex>
#include <thread>

namespace {

bool fixed = false;
std::mutex mutex, other_mutex;
std::condition_variable changed;
using Hold = std::unique_lock<std::mutex>;

template <class... Bodies>
void together(Bodies... bodies) {
    std::thread threads[] = {std::thread(bodies)...};
    for (std::thread& thread : threads) thread.join();
}

Hold hold_if(bool wanted) {
    return wanted ? Hold(other_mutex) : Hold();
}

void lost_update() {
    volatile int counter = 0;
    const auto add = [&] {
        const Hold hold = hold_if(fixed);
        counter = counter + 1;
    };
    together(add, add);
    assert(counter == 2);
}

void check_then_act() {
    int balance = 100;
    const auto withdraw = [&] {
        Hold hold(mutex);
        if (balance < 100) return;
        if (!fixed) {
            hold.unlock();
            hold.lock();
        }
        balance -= 100;
    };
    together(withdraw, withdraw);
    assert(balance == 0);
}

void order_violation() {
    std::atomic<const char*> name = fixed ? "set" : nullptr;
    std::thread user([&] { assert(name != nullptr); });
    name = "set";
    user.join();
}

void lock_order() {
    const auto both = [](std::mutex& first, std::mutex& second) { const Hold a(first), b(second); };
    together([&] { both(mutex, other_mutex); },
             [&] { fixed ? both(mutex, other_mutex) : both(other_mutex, mutex); });
}

void lost_signal() {
    std::atomic<bool> ready = false;
    together(
        [&] {
            Hold hold(mutex);
            while (!ready) changed.wait(hold);
        },
        [&] {
            const Hold hold = fixed ? Hold(mutex) : Hold();
            ready = true;
            changed.notify_one();
        });
}

void if_for_while() {
    int items = 0;
    const auto consume = [&] {
        Hold hold(mutex);
        if (items == 0) changed.wait(hold);
        while (fixed && items == 0) changed.wait(hold);
        assert(items-- > 0);
    };
    together(consume, consume, [&] {
        for (int i = 0; i < 2; ++i) {
            const Hold hold(mutex);
            ++items;
            changed.notify_one();
        }
    });
}

// A lock-free stack of the nodes 1 to 3. The twin tags its top with a version.
void aba() {
    std::atomic<unsigned> top = 1, next[4] = {0, 2, 3, 0};
    std::atomic<bool> is_out[4] = {};
    const auto tagged = [](unsigned old, unsigned node) {
        return (fixed ? (old | 0xff) + 1 : 0) | node;
    };
    const auto pop = [&] {
        unsigned old = top;
        while (!top.compare_exchange_strong(old, tagged(old, next[old & 0xff]))) continue;
        assert((old & 0xff) == 0 || !is_out[old & 0xff].exchange(true));
        return old & 0xff;
    };
    together(pop, [&] {
        const unsigned first = pop();
        pop();
        is_out[first] = false;
        unsigned old = top;
        do {
            next[first] = old & 0xff;
        } while (!top.compare_exchange_strong(old, tagged(old, first)));
    });
    pop();
}

// Only one of two users is joined before what both use is taken down.
void use_after_join() {
    std::atomic<bool> is_open = true;
    const auto use = [&] { assert(is_open); };
    std::thread first(use), second(use);
    second.join();
    if (fixed) first.join();
    is_open = false;
    if (!fixed) first.join();
}

void double_checked_locking() {
    static volatile int value = 0;
    std::atomic<volatile int*> instance = nullptr;
    const auto get = [&] {
        if (instance == nullptr) {
            const Hold hold(mutex);
            if (!fixed) instance = &value;
            if (!fixed || instance == nullptr) value = 42;
            instance = &value;
        }
        assert(*instance == 42);
    };
    together(get, get);
}

void torn_pair() {
    volatile int from = 10, to = 0;
    together(
        [&] {
            const Hold hold = hold_if(true);
            from = from - 5;
            to = to + 5;
        },
        [&] {
            const Hold hold = hold_if(fixed);
            assert(from + to == 10);
        });
}

void double_release() {
    std::atomic<int> references = 2, destructions = 0;
    const auto release = [&] {
        const int left = --references;
        if ((fixed ? left : references.load()) == 0) ++destructions;
    };
    together(release, release);
    assert(destructions == 1);
}

void test_then_set() {
    std::atomic<bool> taken = false;
    std::atomic<int> winners = 0;
    const auto claim = [&] {
        if (fixed ? taken.exchange(true) : taken.load()) return;
        taken = true;
        ++winners;
    };
    together(claim, claim, claim);
    assert(winners == 1);
}

constexpr std::pair<const char*, void (*)()> bugs[] = {
    {"lost-update", lost_update},
    {"check-then-act", check_then_act},
    {"order-violation", order_violation},
    {"lock-order", lock_order},
    {"lost-signal", lost_signal},
    {"if-for-while", if_for_while},
    {"aba", aba},
    {"use-after-join", use_after_join},
    {"double-checked-locking", double_checked_locking},
    {"torn-pair", torn_pair},
    {"double-release", double_release},
    {"test-then-set", test_then_set}};

}  // namespace

int main(int argc, char** argv) {
    fixed = argc > 2;
    for (const auto& [name, run] : bugs) {
        if (argc == 1) {
            puts(name);
        } else if (strcmp(name, argv[1]) == 0 || strcmp("all", argv[1]) == 0) {
            run();
        }
    }
    return 0;
}
