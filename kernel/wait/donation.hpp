// Priorities as they follow from who waits for whom.
#pragma once

#include <optional>

#include "kernel/wait/waiter.hpp"

namespace kernel::donation {

// Sets the priority that `thread` has without donations, and updates every queue that it stands
// in and every holder that it waits for. The caller holds no lock from Rank::wait_queue on.
void set_base_priority(Waiter& thread, Priority priority);

// The same for its nice, and for the verdict of a policy that sets priorities.
inline constexpr int least_nice = -20, most_nice = 20;
void set_nice(Waiter& thread, int nice);
void rejudge(Waiter& thread);

// The same for one of its floors. Priority::lowest takes that away.
void set_floor(Waiter& thread, Floor floor, Priority priority);

// Long work of the running thread that readies others, who must not keep it from finishing.
class Errand {
public:
    ~Errand();
    // Before each pause: takes on the priority of any that are about to preempt it, and from then
    // until the end does not take turns with them.
    void keep_ahead();

private:
    std::optional<Priority> outer_floor_;
};

// Works out the thread's priority afresh after its donors have changed, and so on down the chain.
void propagate(Ref<Waiter> thread);

// Whether the running thread, which has just joined a queue, now waits for itself through a chain
// of holders none of which has a deadline.
bool closes_cycle();

}  // namespace kernel::donation
