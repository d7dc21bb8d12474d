// For the apps in which one of five threads ends the other four.
#pragma once

#include "apps/common/support.hpp"

namespace apps {

// Runs `last_act` in one of five threads of a child, and returns the child's status. The other four
// spin, yield, sleep and block, counting where the parent sees that they count no more.
template <class Act>
int with_bystanders(Act last_act) {
    auto& steps = make_shared_with_children<Atomic<uint64_t>>();
    const ProcessId child = in_child([&] {
        Barrier started(5);
        Semaphore never_released;
        in_parallel(5, [&](int i) {
            started.arrive_and_wait();
            if (i == 0) last_act();
            for (;; steps.fetch_add(1, Order::relaxed)) {
                if (i == 1) yield();
                if (i == 2) sleep_for(microseconds(100));
                if (i == 3) never_released.acquire();
            }
        });
    });
    const int status = status_of(child);
    const uint64_t steps_at_end = steps.load(Order::relaxed);
    sleep_ticks(2);
    WEFT_EXPECT(steps.load(Order::relaxed) == steps_at_end);
    return status;
}

}  // namespace apps
