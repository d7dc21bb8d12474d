// Recording and checking the order of events, for scenarios that run on one CPU.
#pragma once

#include "apps/common/support.hpp"

namespace apps {

// Pins the caller, and so the threads that it starts, to one CPU at the default priority.
class OneCpuScenario {
public:
    OneCpuScenario() { WEFT_EXPECT(pin_to_cpu(0)); }
    ~OneCpuScenario() {
        (void)set_priority(Priority::normal);
        WEFT_EXPECT(pin_to_cpu(any_cpu));
    }

    void note(char event) {
        events_[count_.fetch_add(1, Order::relaxed) % (sizeof events_ - 1)] = event;
    }

    void expect(const char* events) const {
        print("order: %s\n", events_);
        WEFT_EXPECT(strcmp(events_, events) == 0);
    }

private:
    Atomic<size_t> count_;
    char events_[128] = {};
};

inline int priority_of(ThreadId id = ThreadId::none) {
    return static_cast<int>(thread_info(id)->priority);
}

inline void become(int priority) {
    WEFT_EXPECT(set_priority(Priority(priority)));
}

}  // namespace apps
