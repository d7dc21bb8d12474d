// A thread that is made real-time stays so, although another CPU is just then working out its
// priority. For --sched mlfqs, on two CPUs or more.
#include <sched.h>
#include <sys/resource.h>

#include <atomic>
#include <thread>

#include "../posix/helpers.hpp"

namespace {

void set_policy(pid_t thread, int policy, int priority) {
    const sched_param parameters{priority};
    EXPECT(sched_setscheduler(thread, policy, &parameters) == 0);
}

void wakes() {
    usleep(20);
}

void sets_nice() {
    EXPECT(setpriority(PRIO_PROCESS, gettid(), 1) == 0);
}

template <void (*step)()>
void stays_realtime_while_it() {
    std::atomic<pid_t> subject = 0;
    std::atomic<long> steps = 0;
    std::jthread thread([&](const std::stop_token& stop) {
        pin(1);
        subject = gettid();
        for (; !stop.stop_requested(); ++steps) step();
    });
    while (subject == 0) sched_yield();
    for (int round = 0; round < 5000; ++round) {
        set_policy(subject, SCHED_OTHER, 0);
        // A varying delay sweeps the change across the other thread's step.
        for (int i = round % 500; i > 0; --i) sched_getcpu();
        set_policy(subject, SCHED_FIFO, 7);
        for (const long under_way = steps; steps == under_way;) sched_yield();
        sched_param found{};
        EXPECT(sched_getparam(subject, &found) == 0 && found.sched_priority == 7);
    }
}

}  // namespace

int main() {
    pin(0);
    return run_cases(
        {CASE(stays_realtime_while_it<wakes>), CASE(stays_realtime_while_it<sets_nice>)});
}
