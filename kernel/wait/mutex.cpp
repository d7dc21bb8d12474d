#include "kernel/wait/mutex.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/wait/ownership.hpp"

namespace kernel::wait {
namespace {

// Most holders are done sooner than a sleep and a wake-up would take.
constexpr Duration longest_spin = weft::microseconds(30);

constexpr WaitTerms terms{
    .what = "kernel lock", .signals_interrupt = false, .kind = WaitTerms::Kind::kernel_lock};

}  // namespace

bool Mutex::spin() {
    if (arch::cpu_count() == 1) return false;
    for (const Instant limit = arch::now() + longest_spin; arch::now() < limit;) {
        spin_once();
        sched::pace(50);
        if (word_.load(Order::relaxed) == 0 && word_.compare_and_set(0, self(), Order::acquire)) {
            return true;
        }
    }
    return false;
}

void Mutex::contend() {
    if (spin()) return;
    const auto claim = [&](bool others_wait) {
        const uintptr_t as_holder = self() | (others_wait ? has_waiters : 0);
        uintptr_t seen = 0;
        const auto wanted = [&] { return seen == 0 ? as_holder : seen | has_waiters; };
        while (!word_.compare_exchange(seen, wanted(), Order::acquire)) continue;
        WEFT_CHECK((seen & ~has_waiters) != self());  // It is not recursive.
        return Ref(&as_waiter(*reinterpret_cast<Task*>(seen != 0 ? seen & ~has_waiters : self())));
    };
    Waiter& waiter = current_waiter();
    waiter.starving = false;
    uint64_t arrival = 0;
    Status status;
    while ((status = ownership::attempt({this}, terms, arrival, claim)) ==
           ownership::woken_to_compete) {
        waiter.starving = true;
    }
    WEFT_CHECK(status == Status::ok);
}

void Mutex::release_to_waiter() {
    (void)ownership::release({this}, false, [&](const Task* heir, bool others_wait) {
        word_.store(reinterpret_cast<uintptr_t>(heir) | (others_wait ? has_waiters : 0),
                    Order::release);
        return Status::ok;
    });
}

}  // namespace kernel::wait
