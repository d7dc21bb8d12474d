// Lottery scheduling: equals on a CPU share it by their tickets, of which a thread has 21 - nice.
//
// Think of rounds, in each of which every thread draws one of 256 numbers, and wins a slice if that
// is one of its tickets. No draw depends on another. So a thread can make all of its own in
// advance, and queue with the round of its next win as its turn, and nobody ever walks the queue.
#include "kernel/policies/policies.hpp"
#include "kernel/policies/priority.hpp"
#include "lib/base/random.hpp"

namespace kernel::policies {
namespace {

class Lottery final : public Priorities {
    sched::Traits traits() const override { return {.turns_are_ages = false}; }

    void on_create(Task& task, const Task* /*creator*/) override {
        sched::notes_on<base::Random>(task) = base::Random(static_cast<uint64_t>(task.id));
    }

    int64_t next_turn(Task& task, sched::Occasion occasion, sched::Line line) override {
        const bool is_realtime = task.rank > static_cast<int>(Priority::highest);
        if (is_realtime) return Priorities::next_turn(task, occasion, line);

        const uint64_t tickets = 21 - task.nice.load(Order::relaxed);
        int64_t round = occasion == sched::Occasion::gave_way ? task.turn : line.now_serving(task);
        do {
            ++round;
        } while (sched::notes_on<base::Random>(task).below(256) >= tickets);
        return round;
    }
};

}  // namespace

sched::Policy& lottery() {
    constinit static Lottery policy;
    return policy;
}

}  // namespace kernel::policies
