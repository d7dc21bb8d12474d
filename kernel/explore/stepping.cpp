#include "kernel/explore/stepping.hpp"

#include "arch/x86/entry.hpp"
#include "arch/x86/instruction.hpp"
#include "kernel/common/options.hpp"
#include "kernel/explore/events.hpp"
#include "kernel/futex/library_code.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/space/app_memory.hpp"

namespace kernel::explore::stepping {
namespace {

constinit uint32_t steps_made = 0;

bool is_only_source() {
    return !options.breakpoints.has_value();
}

uint32_t most_steps() {
    return is_only_source() ? 40'000 : 2'000;
}

}  // namespace

void on_call(uintptr_t site, bool is_copy) {
    constexpr uint32_t steps_for_a_call = 400;
    if (plan.stepping == 0 || search::mix(plan.stepping, site) % (is_copy ? 3 : 12) != 0) return;
    if (sched::load(0) > 1) current_runner().steps_left = steps_for_a_call;
}

void on_return() {
    constexpr uint32_t steps_after_a_call = 4000;
    if (is_only_source()) current_runner().steps_left = steps_after_a_call;
}

void on_leaving(arch::Frame& frame) {
    if (current_runner().steps_left != 0 && steps_made < most_steps() && sched::load(0) > 1 &&
        !arch::is_entering_kernel(frame)) {
        arch::widen_frame(frame);
        frame.rflags |= arch::flags::trap;
    } else {
        frame.rflags &= ~arch::flags::trap;
    }
}

void on_step(arch::Frame& frame) {
    using arch::MemoryUse;
    Runner& self = current_runner();
    const bool in_library = is_library_code(frame.rip);
    ++steps_made;
    if ((!in_library && !is_only_source()) || arch::is_entering_briefly(frame)) self.steps_left = 0;
    if (self.steps_left == 0) return;
    --self.steps_left;

    uint8_t code[16] = {};
    (void)app_memory::read(code, frame.rip, sizeof code);
    const arch::Instruction next = arch::decode(code, frame);
    const bool is_minor = next.use != MemoryUse::synchronising && in_library && is_only_source();
    if (next.use == MemoryUse::none || next.use == MemoryUse::own_stack || is_minor) return;
    const Event event{.kind = Kind::write,
                      .site = static_cast<uint32_t>(frame.rip),
                      .address = next.updated.address,
                      .size = std::max<uint32_t>(next.updated.size, 1)};
    next.updated.size != 0 ? events::announce_update(event, nullptr)
                           : events::announce(event, nullptr);
}

}  // namespace kernel::explore::stepping
