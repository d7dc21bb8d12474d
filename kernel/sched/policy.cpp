#include "kernel/sched/policy.hpp"

#include "kernel/sched/run_queue.hpp"

namespace kernel::sched {

int64_t Line::front() {
    queue_.lock.assert_held();
    return --queue_.front_turn;
}

int64_t Line::back() {
    queue_.lock.assert_held();
    return ++queue_.back_turn;
}

bool Line::is_running(const Task& task) const {
    return queue_.running == &task;
}

int64_t Line::now_serving(const Task& task) const {
    queue_.lock.assert_held();
    return queue_.served[task.rank];
}

}  // namespace kernel::sched
