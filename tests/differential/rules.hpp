// How signals, changes of state and blocked calls follow from what an operation does.
//
// An operation adds its step first, and then tells the model through these. Each rejects what
// POSIX leaves open, and what would be a race.
#pragma once

#include "tests/differential/draft.hpp"

namespace differential {

// To the process, or to that one of its threads.
void send(Draft& draft, Process& process, Signal signal, Thread* thread = nullptr);
void end(Draft& draft, Process& process, News news);

// Adds steps that wait for every consequence of the steps so far, so that nothing is left under
// way.
void settle(Draft& draft);

// The thread's call ends, with this outcome.
void collect(Draft& draft, Thread& thread, const Outcome& expected);

// What sigwait would take.
std::optional<Signal> take(Draft& draft, Thread& thread, Signals wanted);

// Expects these runs of the handler, on any of those threads.
void expect_handlers(Draft& draft, Process& process, std::vector<Signal> signals,
                     const std::vector<int>& takers);

Signals numbers_in(const Queue& queue);
bool ignores(const Process& process, int signal);
bool is_fatal(const Process& process, int signal);

}  // namespace differential
