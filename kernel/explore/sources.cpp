#include "kernel/explore/sources.hpp"

#include <sys/syscall.h>

#include "arch/x86/entry.hpp"
#include "arch/x86/instruction.hpp"
#include "kernel/explore/breakpoints.hpp"
#include "kernel/explore/events.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/explore/hangs.hpp"
#include "kernel/explore/journal.hpp"
#include "kernel/explore/runs.hpp"
#include "kernel/explore/stepping.hpp"
#include "kernel/explore/turns.hpp"
#include "kernel/process/hooks.hpp"
#include "kernel/signal/timer_file.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/watch/watch.hpp"

namespace kernel::explore {
namespace {

constexpr uint64_t no_call = UINT64_MAX;

template <class Function>
uintptr_t address_of(Function* function) {
    return reinterpret_cast<uintptr_t>(function);
}

// The expiry of a timerfd ends a wait as any file's readiness does, so only its reading shows it.
bool has_read_timer(uint64_t call, const arch::Frame& frame) {
    return call == SYS_read && static_cast<int64_t>(frame.rax) > 0 &&
           current_process().descriptors.holds<signals::TimerFile>(static_cast<int>(frame.rdi));
}

// Nearly every call whose result is above zero has counted bytes, or made something. But an event
// loop that only hears its timers is doing no more than one that sleeps.
bool has_transferred(uint64_t call, const arch::Frame& frame) {
    if (static_cast<int64_t>(frame.rax) <= 0) return false;
    // clang-format off
    switch (call) {
        case no_call: case SYS_time: case SYS_futex: case SYS_poll: case SYS_ppoll: case SYS_select:
        case SYS_pselect6: case SYS_epoll_wait: case SYS_epoll_pwait: case SYS_epoll_pwait2:
            return false;
        case SYS_read: return !has_read_timer(call, frame);
        default: return true;
    }
    // clang-format on
}

// The gate has the call in R9, and what it acts on, if anything, in RDI.
void on_native_call(arch::Frame& frame) {
    namespace calls = weft::calls;
    const uintptr_t call = frame.r9;
    uintptr_t site = 0;
    (void)app_memory::read(&site, frame.rsp, sizeof site);
    const bool commutes = call == address_of(calls::thread_create) ||
                          call == address_of(calls::thread_join) ||
                          call == address_of(calls::thread_exit) || call == address_of(calls::exit);
    const bool yields = call == address_of(calls::yield);
    if (!yields) hangs::on_call();
    if (call == address_of(calls::read) || call == address_of(calls::write)) hangs::on_transfer();
    if (plan.profile != nullptr && call == address_of(calls::thread_join)) {
        plan.profile->add_join(current_runner().recorded_role, static_cast<uint32_t>(frame.rdi));
    }

    // All calls that name no word count as changing this one.
    constexpr uintptr_t kernel_word = 8;
    const bool names_word = frame.rdi >= address_of(weft_image_start) && !commutes && !yields;
    const Event event{.kind = yields ? Kind::yield : Kind::call,
                      .site = static_cast<uint32_t>(site),
                      .address = names_word ? frame.rdi : kernel_word,
                      .size = yields ? 0U : 4U};
    current_runner().is_thinned = false;
    if (!commutes || (!plan.trusts_profile && plan.profile == nullptr)) {
        events::announce(event, commutes || yields ? nullptr : &sites::at_call(site));
    } else if (plan.guide != nullptr) {
        events::note(event);
    }
}

}  // namespace

void sources::init() {
    *arch::to_virtual<uint8_t>({address_of(weft_enter_call)}) = arch::breakpoint;
}

bool on_trap(arch::Frame& frame) {
    ++traps_taken;
    journal::settle();
    if (frame.cause == arch::Cause::debug) return stepping::on_step(frame), true;
    if (frame.cause != arch::Cause::breakpoint) return false;
    if (frame.rip - 1 != address_of(weft_enter_call)) return breakpoints::on_hit(frame);
    --frame.rip;
    on_native_call(frame);
    watch::before_native_call(frame);
    frame.rip = address_of(weft_enter_unseen);
    return true;
}

void on_return(arch::Frame& frame) {
    using arch::Cause;
    Runner& self = current_runner();
    if (self.thread->has(Interruption::kill)) return;
    if (frame.cause >= Cause::first_interrupt && frame.cause < Cause::linux_call) {
        runs::check_length();
        breakpoints::on_interrupt();
        return turns::wait_after_interrupt(self);
    }
    const bool was_no_call =
        std::exchange(self.is_in_hook, false) || frame.cause < Cause::first_interrupt;
    if (!was_no_call) journal::settle();
    if (was_no_call && turns::is_chosen(self)) return;
    if (self.waits != self.thread->waits) runs::check_length();
    if (frame.cause >= Cause::linux_call) stepping::on_return();
    const bool is_linux = frame.cause == Cause::linux_call || frame.cause == Cause::libc_call;
    const uint64_t call = is_linux ? frame.detail : no_call;
    if (call == SYS_sched_yield) {
        return events::announce({.kind = Kind::yield, .site = static_cast<uint32_t>(frame.rip)},
                                nullptr);
    }
    if (call != no_call && call != SYS_futex) hangs::on_call();
    if (has_transferred(call, frame)) hangs::on_transfer();
    if (has_read_timer(call, frame)) hangs::on_tick();
    turns::wait(self);
}

void on_return_again() {
    journal::lose_track();
    turns::wait(current_runner());
}

void on_leaving(arch::Frame& frame) {
    watch::on_leaving(frame);
    stepping::on_leaving(frame);
}

}  // namespace kernel::explore

void weft_announce(uintptr_t site, uintptr_t address, size_t size, weft::hooks::Access access,
                   uint64_t flags) {
    using namespace kernel::explore;
    using weft::hooks::Access;
    --kernel::current_thread().kernel_calls;  // The program has not made one.
    current_runner().is_in_hook = true;
    current_runner().steps_left = 0;
    // The gate would turn interrupts on, where the program has turned them off.
    if ((flags & arch::flags::interrupts) == 0) {
        arch::Frame& frame = kernel::current_task().context.frame();
        arch::widen_frame(frame);
        frame.detail = no_call;
        frame.rflags &= ~arch::flags::interrupts;
    }
    journal::settle();
    const sites::Visit visit = sites::admit_call(site, access >= Access::atomic_read);
    const bool reads = access == Access::read || access == Access::atomic_read;
    const Event event{.kind = reads ? Kind::read : Kind::write,
                      .site = static_cast<uint32_t>(site),
                      .address = address,
                      .size = static_cast<uint32_t>(std::min<size_t>(size, UINT32_MAX))};
    if (visit == sites::Visit::event) events::announce(event, &sites::at_call(site));
    if (visit == sites::Visit::noted) events::note(event);
}

void kernel::hooks::on_exit_call() {
    using namespace explore;
    journal::settle();
    const auto site = static_cast<uint32_t>(current_task().context.frame().rip);
    events::announce({.kind = Kind::exit, .site = site}, nullptr);
}
