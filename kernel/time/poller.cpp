#include "kernel/time/poller.hpp"

#include "arch/x86/clock.hpp"
#include "lib/base/member.hpp"

namespace kernel {

void Poller::request(Duration soon) {
    if (requests_.fetch_add(1, Order::acq_rel) != 0) return;
    timer_.cancel();  // The last look is over, but its action may not have returned.
    soon_ = interval_ = soon;
    timer_.start(arch::now() + soon, on_timer);
}

void Poller::on_timer(Timer& timer) {
    constexpr Duration longest = weft::milliseconds(20);
    Poller& self = *base::owner_of(&timer, &Poller::timer_);
    const uint64_t seen = self.requests_.load(Order::acquire);
    const Found found = self.look_();
    if (found == Found::no_need && self.requests_.compare_and_set(seen, 0, Order::release)) return;
    self.interval_ = found == Found::nothing ? std::min(self.interval_ * 2, longest) : self.soon_;
    timer.start(arch::now() + self.interval_, on_timer);
}

}  // namespace kernel
