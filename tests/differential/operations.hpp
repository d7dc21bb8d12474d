// The operations that programs are made of, by topic.
//
// An operation is one function. It picks its actors from the model, calls `require` for whatever
// keeps its outcome determined, adds steps with their outcomes, and updates the model. To add one,
// write that function and list it at the end of its file. A new topic is also named here and in
// generator.cpp, and keeps its state in model.hpp.
//
// Actions run later and in other processes, so they capture numbers, never the model.
#pragma once

#include <span>

#include "tests/differential/rules.hpp"
#include "tests/differential/stage.hpp"

namespace differential {

struct Operation {
    void (*add)(Draft&);
    int weight;
};

using Topic = std::span<const Operation>;

extern const Topic clock_operations, event_operations, futex_operations, job_operations,
    pipe_operations, process_operations, race_operations, signal_operations, thread_operations,
    timer_operations, wait_operations;

// The first and last steps of every program.
void add_first_process(Draft& draft);
void add_last_checks(Draft& draft);

}  // namespace differential
