// Priority donation on one CPU, where the order is exact.
#include "apps/common/order.hpp"

using namespace apps;

namespace {

ThreadId taker(int priority, Mutex& mutex, OneCpuScenario& events, char name) {
    const ThreadId id = start_at(priority, [&, name] {
        const LockGuard guard(mutex);
        events.note(name);
    });
    await_blocked(id, "mutex");
    return id;
}

void one_mutex() {
    OneCpuScenario events;
    Mutex mutex;
    mutex.lock();
    const ThreadId a = taker(32, mutex, events, 'a');
    WEFT_EXPECT(priority_of() == 32);
    const ThreadId b = taker(33, mutex, events, 'b');
    WEFT_EXPECT(priority_of() == 33 && thread_info()->base_priority == Priority::normal);
    mutex.unlock();
    events.note('m');
    WEFT_EXPECT(priority_of() == 31);
    join({a, b});
    events.expect("bam");
}

template <bool higher_first>
void several_mutexes() {
    OneCpuScenario events;
    Mutex low, high;
    low.lock();
    high.lock();
    const ThreadId a = taker(34, low, events, 'l'), b = taker(36, high, events, 'h');
    WEFT_EXPECT(priority_of() == 36);
    (higher_first ? high : low).unlock();
    WEFT_EXPECT(priority_of() == (higher_first ? 34 : 36));
    events.note('m');
    (higher_first ? low : high).unlock();
    WEFT_EXPECT(priority_of() == 31);
    join({a, b});
    events.expect(higher_first ? "hml" : "mhl");
}

// Thread i holds mutex i and waits for mutex i - 1. The caller holds the first.
void chain() {
    constexpr int length = 500;
    OneCpuScenario events;
    auto* mutexes = new Mutex[length + 1];
    mutexes[0].lock();
    {
        Barrier all_hold_one(length);  // They need not get here in order: starting takes the heap.
        const Team team(length, [&](int i) {
            const LockGuard own(mutexes[i + 1]);
            all_hold_one.arrive_and_wait();
            const LockGuard next(mutexes[i]);
            WEFT_EXPECT(priority_of() == 60);
        });
        for (int i = 0; i < length; ++i) await_blocked(team[i], "mutex");
        const ThreadId top = taker(60, mutexes[length], events, 't');
        WEFT_EXPECT(priority_of() == 60 && priority_of(team[length / 2]) == 60);
        mutexes[0].unlock();
        events.note('m');
        join({top});
    }
    delete[] mutexes;
    events.expect("tm");
}

void lowering_while_boosted() {
    OneCpuScenario events;
    Mutex mutex;
    mutex.lock();
    const ThreadId high = taker(41, mutex, events, 'h');
    become(21);
    WEFT_EXPECT(priority_of() == 41);
    mutex.unlock();
    WEFT_EXPECT(priority_of() == 21);
    join({high});
}

void boosted_on_semaphore() {
    OneCpuScenario events;
    Mutex mutex;
    Semaphore semaphore;
    const ThreadId low = start_at(32, [&] {
        const LockGuard guard(mutex);
        semaphore.acquire();
        events.note('l');
    });
    const ThreadId middle = start_at(34, [&] {
        semaphore.acquire();
        events.note('m');
    });
    const ThreadId high = taker(36, mutex, events, 'h');
    semaphore.release();
    semaphore.release();
    join({low, middle, high});
    events.expect("lhm");
}

// A waiter at the far end of a chain changes its priority, and then times out.
void waiter_changes_and_leaves() {
    OneCpuScenario events;
    Mutex near, far;
    near.lock();
    const ThreadId middle = start_at(32, [&] {
        const LockGuard own(far);
        const LockGuard next(near);
    });
    const ThreadId waiter =
        start_at(50, [&] { WEFT_EXPECT(far.acquire(now() + tick * 30) == Status::timed_out); });
    WEFT_EXPECT(priority_of() == 50);
    WEFT_EXPECT(set_priority(Priority{45}, waiter));
    WEFT_EXPECT(priority_of() == 45);
    join({waiter});
    WEFT_EXPECT(priority_of() == 32);
    near.unlock();
    join({middle});
}

void misuse() {
    Mutex mutex;
    WEFT_EXPECT(mutex.release() == Status::not_permitted);
    mutex.lock();
    WEFT_EXPECT(mutex.acquire() == Status::would_deadlock && !mutex.try_lock());
    join({start([&] { WEFT_EXPECT(mutex.release() == Status::not_permitted); })});
    mutex.unlock();
    WEFT_EXPECT(status_of(in_child([&] { mutex.unlock(); })) == 134);
    WEFT_EXPECT(status_of(in_child([&] {
                    mutex.lock();
                    mutex.lock();
                })) == 134);
}

void cycle() {
    const ProcessId child = in_child([] {
        Mutex mutexes[3];
        Barrier all_hold_one(3);
        in_parallel(3, [&](int i) {
            const LockGuard own(mutexes[i]);
            all_hold_one.arrive_and_wait();
            const LockGuard next(mutexes[(i + 1) % 3]);
        });
    });
    WEFT_EXPECT(status_of(child) == 123);
}

}  // namespace

int main(int argc, char** argv) {
    return run_scenarios(argc, argv,
                         {{"one-mutex", one_mutex},
                          {"release-higher-first", several_mutexes<true>},
                          {"release-lower-first", several_mutexes<false>},
                          {"chain", chain},
                          {"lowering-while-boosted", lowering_while_boosted},
                          {"boosted-on-semaphore", boosted_on_semaphore},
                          {"waiter-changes-and-leaves", waiter_changes_and_leaves},
                          {"misuse", misuse},
                          {"cycle", cycle}});
}
