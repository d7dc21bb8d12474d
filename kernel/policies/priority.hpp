// The default policy: programs set priorities, and equals go round in a fixed order.
#pragma once

#include "kernel/sched/policy.hpp"

namespace kernel::policies {

class Priorities : public sched::Policy {
public:
    sched::Traits traits() const override { return {.turns_are_ages = true}; }
    int64_t next_turn(Task& task, sched::Occasion occasion, sched::Line line) override;
};

}  // namespace kernel::policies
