// Catches the wrong locks for certain, by forcing the interleaving that breaks each.
#include <weft/locks/irq_off.hpp>
#include <weft/locks/llsc.hpp>

#include "apps/common/support.hpp"
#include "apps/common/wrong_locks.hpp"

using namespace apps;

namespace {

// Both threads see the flag down before either raises it.
void flag() {
    static Barrier both(2);
    in_the_window = [] { both.arrive_and_wait(); };
    FlagLock lock;
    Atomic<int> counter;
    in_parallel(2, [&](int) {
        const LockGuard guard(lock);
        const int seen = counter.load(Order::relaxed);
        both.arrive_and_wait();
        counter.store(seen + 1, Order::relaxed);
    });
    WEFT_EXPECT(counter.load(Order::relaxed) == 1);
    print("flag lost an update\n");
}

// The holder releases, and unparks the waiter, just before that parks.
template <bool announces>
bool waiter_gets_through() {
    static Semaphore in_window, go_on;
    in_the_window = [] {
        in_window.release();
        go_on.acquire();
    };
    locks::BasicPark<WatchedParking<announces>> lock;
    Atomic<bool> is_through;
    lock.lock();
    const ThreadId waiter = start([&] {
        const LockGuard guard(lock);
        is_through.store(true, Order::relaxed);
    });
    in_window.acquire();
    lock.unlock();
    go_on.release();
    await([&] {
        return is_through.load(Order::relaxed) ||
               strcmp(thread_info(waiter)->waits_for, "park") == 0;
    });
    const bool result = is_through.load(Order::relaxed);
    (void)unpark(waiter);
    join({waiter});
    return result;
}

void park_without_setpark() {
    WEFT_EXPECT(waiter_gets_through<true>());
    WEFT_EXPECT(!waiter_gets_through<false>());
    print("park-no-setpark lost a wake-up, and park did not\n");
}

void irq_off_on_one_cpu() {
    Atomic<int> inside;
    const Team team(2,
                    [&](int) {
                        locks::IrqOff::lock();
                        const int others = inside.fetch_add(1, Order::relaxed);
                        spin_until(now() + tick * 3);
                        inside.fetch_sub(1, Order::relaxed);
                        locks::IrqOff::unlock();
                        WEFT_EXPECT(others == 0);
                    },
                    {.cpu = 0});
}

// Neither thread leaves until both are inside.
void irq_off_on_two_cpus() {
    if (cpu_count() < 2) return (void)print("irq-off needs two CPUs to fail\n");
    static Atomic<int> inside;
    Atomic<int> arrived;
    inside.store(0, Order::relaxed);
    in_parallel(2, [&](int cpu) {
        WEFT_EXPECT(pin_to_cpu(cpu));
        for (arrived.fetch_add(1, Order::relaxed); arrived.load(Order::relaxed) < 2;) cpu_relax();
        locks::IrqOff::lock();
        for (inside.fetch_add(1, Order::relaxed); inside.load(Order::relaxed) < 2;) cpu_relax();
        locks::IrqOff::unlock();
    });
    print("irq-off let two CPUs in at once\n");
}

void store_conditional() {
    locks::LinkedWord word;
    const auto link = word.load_linked();
    word.store(1, Order::relaxed);
    word.store(0, Order::relaxed);
    WEFT_EXPECT(!word.store_conditional(link, 2, Order::relaxed));
    WEFT_EXPECT(word.store_conditional(word.load_linked(), 2, Order::relaxed));
}

}  // namespace

int main(int argc, char** argv) {
    return run_scenarios(argc, argv,
                         {{"flag", flag},
                          {"park-no-setpark", park_without_setpark},
                          {"irq-off-one-cpu", irq_off_on_one_cpu},
                          {"irq-off-two-cpus", irq_off_on_two_cpus},
                          {"llsc-sees-aba", store_conditional}});
}
