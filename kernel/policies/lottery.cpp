// Lottery scheduling: equals on a CPU share it by their tickets, of which a thread has 21 - nice.
//
// Think of a race, in which each ticket wins after a random wait that has no memory. The first of
// n tickets then wins n times sooner, and each is as likely as any other to be next. So a thread
// can draw by itself when it next wins, and queue with that as its turn. Nobody walks the queue.
#include "kernel/policies/policies.hpp"
#include "kernel/policies/priority.hpp"
#include "lib/base/random.hpp"

namespace kernel::policies {
namespace {

using sched::Occasion;

struct Notes {
    base::Random dice;
    // Its latest draw that was not on a loan. Each priority on each CPU runs a race of its own.
    int64_t turn = 0;
    CpuIndex cpu = -1;
    int rank = 0;
    bool was_realtime = false;
};

class Lottery final : public Priorities {
    sched::Traits traits() const override { return {.turns_are_ages = false}; }

    void on_create(Task& task, const Task* /*creator*/) override {
        sched::notes_on<Notes>(task) = {.dice = base::Random(static_cast<uint64_t>(task.id))};
    }

    int64_t next_turn(Task& task, Occasion occasion, sched::Line line) override {
        auto& notes = sched::notes_on<Notes>(task);
        const bool is_realtime = task.rank > static_cast<int>(Priority::highest);
        const bool was_realtime = std::exchange(notes.was_realtime, is_realtime);
        if (is_realtime) {
            // These rotate. A draw is no place in their line, so one that joins them needs a turn.
            if (occasion == Occasion::moved && !was_realtime) occasion = Occasion::reassigned;
            return Priorities::next_turn(task, occasion, line);
        }
        if (occasion == Occasion::reassigned) return task.turn;

        const int64_t now = line.now_serving(task);
        const CpuIndex cpu = task.cpu.load(Order::relaxed);
        const bool is_back =
            occasion == Occasion::moved && notes.cpu == cpu && notes.rank == task.rank;
        if (is_back) return std::max(notes.turn, now);

        const int tickets = 21 - task.nice.load(Order::relaxed);
        const int64_t turn = now + notes.dice.exponential() / tickets;
        const bool is_on_loan = Priority(task.rank) != task.base_priority.load(Order::relaxed);
        if (!is_on_loan) notes = {notes.dice, turn, cpu, task.rank};
        return turn;
    }
};

}  // namespace

sched::Policy& lottery() {
    constinit static Lottery policy;
    return policy;
}

}  // namespace kernel::policies
