// The lab's threads, where it is a native app.
#include "apps/lock_lab/trial.hpp"

void apps::start_worker(ThreadRoutine routine, void* argument) {
    WEFT_EXPECT(thread_create(nullptr, routine, argument));
}
