// A generated program: steps that its threads take in turn, each with the one outcome it may have.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace differential {

// Threads, processes, files and timers are numbered from 0 as they are made, and never reused.
constexpr int most_threads = 96;
constexpr int most_processes = 12;
constexpr int most_pipes = 6;
constexpr int most_bells = 6, most_sets = 3;
constexpr int most_timers = 12;
constexpr int futex_words = 4;

// Hands out the steps and takes some itself. It is outside the program: nothing signals it.
constexpr int conductor = -1;

using Outcome = std::string;
using Action = std::function<Outcome()>;

struct Step {
    int thread;
    std::string text;
    std::optional<Outcome> expected;  // Without one, the program goes on while the action runs.
    Action action;
};

using Program = std::vector<Step>;

Program generate(uint64_t seed);

}  // namespace differential
