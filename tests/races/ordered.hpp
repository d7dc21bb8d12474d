// What the correct scenarios are made of.
#pragma once

#include <sched.h>

#include <atomic>
#include <cassert>
#include <thread>
#include <utility>

inline constexpr int rounds = 3;

// Plain data, whose accesses the optimiser can neither drop nor move.
struct Data {
    [[gnu::noinline]] void bump() { ++value; }
    [[gnu::noinline]] void expect(int low, int high) const {
        assert(low <= value && value <= high);
    }
    void expect(int exactly) const { expect(exactly, exactly); }
    int value = 0;
};

// Makes one thread wait for another without ordering their accesses.
class Cue {
public:
    void give() { count_.fetch_add(1, std::memory_order_relaxed); }
    void await(int count = 1) const {
        while (count_.load(std::memory_order_relaxed) < count) sched_yield();
    }

private:
    std::atomic<int> count_ = 0;
};

// Each thread destroys its own copy of its body.
template <class... Bodies>
void concurrently(Bodies... bodies) {
    const std::jthread threads[] = {std::jthread(std::move(bodies))...};
}

template <class Send, class Receive>
void hand_over(Send send, Receive receive) {
    Data data;
    concurrently([&] { data.bump(), send(); }, [&] { receive(), data.expect(1); });
}

template <class Lock, class Unlock>
void take_turns(Lock lock, Unlock unlock) {
    Data data;
    const auto body = [&] {
        for (int i = 0; i < rounds; ++i) lock(), data.bump(), unlock();
    };
    concurrently(body, body);
    data.expect(2 * rounds);
}
