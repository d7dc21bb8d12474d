// Sleeping and priorities on one CPU, where the order is exact.
#include "apps/common/order.hpp"

using namespace apps;

namespace {

void alarm_order() {
    OneCpuScenario events;
    const Instant base = now() + tick * 20;
    ThreadId ids[5];
    int started = 0;
    for (const int place : {3, 1, 4, 0, 2}) {
        ids[started++] = start_at(40, [&, place] {
            sleep_until(base + tick * place);
            WEFT_EXPECT(now() >= base + tick * place);
            events.note(static_cast<char>('0' + place));
        });
    }
    for (const ThreadId id : ids) join({id});
    events.expect("01234");
}

void alarm_priority() {
    OneCpuScenario events;
    const Instant base = now() + tick * 20;
    in_parallel(5, [&](int i) {
        const int rank = i * 3 % 5;
        become(40 + rank);
        sleep_until(base);
        events.note(static_cast<char>('0' + rank));
    });
    events.expect("43210");
}

void alarm_zero_and_negative() {
    const uint64_t blocks = thread_info()->blocks;
    sleep_ticks(0);
    sleep_ticks(-100);
    sleep_for(nanoseconds(INT64_MIN));
    WEFT_EXPECT(thread_info()->blocks == blocks);
}

// Each sleeper blocks once, and is not switched to before its time.
void alarm_idle() {
    const auto totals = [] {
        CpuInfo sum{};
        for (int cpu = 0; cpu < cpu_count(); ++cpu) {
            const CpuInfo info = *cpu_info(cpu);
            sum = {sum.busy + info.busy, sum.idle + info.idle, sum.switches + info.switches};
        }
        return sum;
    };
    Semaphore go;
    const Team team(5, [&](int) { WEFT_EXPECT(go.try_acquire_for(seconds(1000))); });
    for (int i = 0; i < 5; ++i) await_blocked(team[i], "semaphore");
    const CpuInfo before = totals();
    sleep_ticks(100);
    const CpuInfo after = totals();
    const Duration idle = after.idle - before.idle, busy = after.busy - before.busy;
    print("idle: %.2f%%\n", 100.0 * double(idle.ns) / double((idle + busy).ns));
    WEFT_EXPECT(after.switches - before.switches <= 2 + 5);
    go.release(5);
}

void preempt_on_create() {
    OneCpuScenario events;
    const ThreadId lower = start_at(30, [&] { events.note('l'); });
    const ThreadId higher = start_at(32, [&] {
        yield();
        events.note('h');
    });
    events.note('m');
    join({higher, lower});
    events.expect("hml");
}

void preempt_on_lowering() {
    OneCpuScenario events;
    const ThreadId other = start_at(30, [&] {
        events.note('a');
        become(20);
        events.note('c');
    });
    become(29);
    events.note('b');
    become(10);
    events.note('d');
    join({other});
    events.expect("abcd");
}

void rotation() {
    OneCpuScenario events;
    become(40);
    {
        const Team team(4,
                        [&](int i) {
                            for (int round = 0; round < 4; ++round, yield()) {
                                events.note(static_cast<char>('a' + i));
                            }
                        },
                        {.priority = Priority{35}});
    }
    events.expect("abcdabcdabcdabcd");
}

// Spinners that never yield take turns too.
void time_slices() {
    OneCpuScenario events;
    Atomic<int> last{-1}, turns;
    become(40);
    {
        const Team team(3,
                        [&](int i) {
                            while (turns.load(Order::relaxed) < 9) {
                                if (last.exchange(i, Order::relaxed) != i &&
                                    turns.fetch_add(1, Order::relaxed) < 9) {
                                    events.note(static_cast<char>('a' + i));
                                }
                            }
                        },
                        {.priority = Priority{35}});
    }
    events.expect("abcabcabc");
}

// Waiters come in a mixed order, two of them as equals, and one is raised while it waits.
template <class Wait, class WakeOne>
void check_wake_order(Wait wait, WakeOne wake_one) {
    OneCpuScenario events;
    constexpr int priorities[] = {42, 44, 41, 44, 40};
    ThreadId ids[5];
    for (int i = 0; i < 5; ++i) {
        ids[i] = start_at(priorities[i], [&, i] {
            wait();
            events.note(static_cast<char>('a' + i));
        });
    }
    WEFT_EXPECT(set_priority(Priority{43}, ids[4]));
    for (int i = 0; i < 5; ++i) wake_one();
    for (const ThreadId id : ids) join({id});
    events.expect("bdeac");
}

void semaphore_order() {
    Semaphore semaphore;
    check_wake_order([&] { semaphore.acquire(); }, [&] { semaphore.release(); });
}

void condition_order() {
    Mutex mutex;
    ConditionVariable condition;
    check_wake_order(
        [&] {
            const LockGuard guard(mutex);
            condition.wait(mutex);
        },
        [&] { condition.signal(); });
}

void mutex_order() {
    Mutex mutex;
    mutex.lock();
    OneCpuScenario events;
    ThreadId ids[4];
    for (int i = 0; i < 4; ++i) {
        ids[i] = start_at(40 + i * 3 % 4, [&, i] {
            const LockGuard guard(mutex);
            events.note(static_cast<char>('a' + i));
        });
        await_blocked(ids[i], "mutex");
    }
    WEFT_EXPECT(set_priority(Priority{50}, ids[3]));
    mutex.unlock();
    for (const ThreadId id : ids) join({id});
    events.expect("dbca");
}

}  // namespace

int main(int argc, char** argv) {
    return run_scenarios(argc, argv,
                         {{"alarm-order", alarm_order},
                          {"alarm-priority", alarm_priority},
                          {"alarm-zero-and-negative", alarm_zero_and_negative},
                          {"alarm-idle", alarm_idle},
                          {"preempt-on-create", preempt_on_create},
                          {"preempt-on-lowering", preempt_on_lowering},
                          {"rotation", rotation},
                          {"time-slices", time_slices},
                          {"semaphore-order", semaphore_order},
                          {"condition-order", condition_order},
                          {"mutex-order", mutex_order}});
}
