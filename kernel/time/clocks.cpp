#include "kernel/time/clocks.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/common/options.hpp"

namespace kernel::clocks {
namespace {

constexpr Duration date_in_virtual_time = weft::seconds(1'767'225'600);  // 2026-01-01.

constinit Duration date_at_boot;

Instant when(Duration target, Duration at_boot) {
    return target.ns == never.ns ? never : Instant{(target - at_boot).ns};
}

}  // namespace

void init() {
    date_at_boot = options.virtual_clock ? date_in_virtual_time : arch::read_date();
}

Duration date_at(Instant time) {
    return date_at_boot + Duration{time.ns};
}

Instant when_monotonic_is(Duration target) {
    return when(target, monotonic_at({}));
}

Instant when_date_is(Duration target) {
    return when(target, date_at_boot);
}

}  // namespace kernel::clocks
