#include "kernel/wait/ownership.hpp"

namespace kernel::ownership {

void detail::pass_on_and_unlock(WaitQueue& queue, Waiter& first, Status outcome) {
    const WaitKey key = first.key;
    Ref<Waiter> old_owner = queue.clear_owner(key);
    Ref<Waiter> heir(&first);
    queue.end_wait(first, outcome);
    queue.set_owner(key, heir);
    queue.lock.unlock();
    donation::propagate(std::move(heir));
    donation::propagate(std::move(old_owner));
}

}  // namespace kernel::ownership
