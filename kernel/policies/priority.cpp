#include "kernel/policies/priority.hpp"

#include "kernel/policies/policies.hpp"

namespace kernel::policies {

int64_t Priorities::next_turn(Task& task, sched::Occasion occasion, sched::Line line) {
    // A move or a loan must not lengthen a wait, nor setting its priority cost a thread its CPU.
    if (occasion == sched::Occasion::moved) return task.turn;
    if (occasion == sched::Occasion::reassigned && line.is_running(task)) return line.front();
    return line.back();
}

sched::Policy& priority() {
    // A class of its own, so that those derived from the other do not inherit the claim.
    class Plain final : public Priorities {
        sched::Traits traits() const override {
            return {.turns_are_ages = true, .only_rotates = true};
        }
    };
    constinit static Plain policy;
    return policy;
}

}  // namespace kernel::policies
