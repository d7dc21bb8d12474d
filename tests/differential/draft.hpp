// A program that is being written: its steps so far, the model's state after them, and the dice.
#pragma once

#include <algorithm>
#include <initializer_list>

#include "lib/base/random.hpp"
#include "tests/differential/model.hpp"

namespace differential {

// The operation does not apply here, or its outcome would not be determined. The generator undoes
// whatever it had done to the draft, and tries another.
struct Rejected {};

inline void require(bool condition) {
    if (!condition) throw Rejected{};
}

class Draft : public Model {
public:
    explicit Draft(uint64_t seed) : random_(seed) {}

    int between(int least, int most) { return least + random_.below(most - least + 1); }
    bool one_in(int count) { return random_.below(count) == 0; }

    template <class Item>
    Item one_of(std::initializer_list<Item> items) {
        return items.begin()[random_.below(items.size())];
    }

    int some_signal() { return modelled_signals[random_.below(std::size(modelled_signals))]; }
    Signals some_signals() { return random_.next() & modelled; }

    template <class Item, class Test>
    Item& pick(std::deque<Item>& items, Test suits) {
        Item* chosen = nullptr;
        int seen = 0;
        for (Item& item : items) {
            if (suits(item) && one_in(++seen)) chosen = &item;
        }
        if (chosen == nullptr) throw Rejected{};
        return *chosen;
    }

    Process& process_of(const Thread& thread) { return processes[thread.process]; }
    bool is_idle(const Thread& thread) {
        return thread.alive && !thread.call && process_of(thread).runs();
    }

    Thread& idle_thread(int process) {
        return pick(threads, [&](Thread& t) { return t.process == process && is_idle(t); });
    }

    // Each process is as likely as any other, however many threads it has.
    Thread& idle_thread() {
        const auto has_one = [&](Process& p) {
            return any_thread(p.id, [&](const Thread& t) { return is_idle(t); });
        };
        return idle_thread(pick(processes, has_one).id);
    }

    template <class Test>
    bool any_thread(int process, Test test) const {
        return std::any_of(threads.begin(), threads.end(), [&](const Thread& t) {
            return t.alive && t.process == process && test(t);
        });
    }

    bool any_call(int process, Call::Kind kind) const {
        return any_thread(process, [&](const Thread& t) { return t.is_in(kind); });
    }

    // The thread acts, and the program waits for the outcome.
    void ask(const Thread& thread, std::string text, Outcome expected, Action action) {
        steps.push_back({thread.id, std::move(text), std::move(expected), std::move(action)});
    }

    // The thread starts to act, and the program goes on.
    void start(const Thread& thread, std::string text, Action action) {
        steps.push_back({thread.id, std::move(text), std::nullopt, std::move(action)});
    }

    // The conductor acts.
    void check(std::string text, Outcome expected, Action action) {
        steps.push_back({conductor, std::move(text), std::move(expected), std::move(action)});
    }

    Program steps;

private:
    base::Random random_;
};

}  // namespace differential
