#include "kernel/diagnostics/backtrace.hpp"

#include <sys/ucontext.h>

#include <bit>

#include "arch/x86/cpu.hpp"
#include "kernel/common/binaries.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/futex/library_code.hpp"
#include "kernel/log/log.hpp"
#include "kernel/log/stop.hpp"
#include "kernel/process/thread.hpp"
#include "kernel/watch/hooks.hpp"

namespace kernel {
namespace {

using binaries::is_code;

// A report on a stopped machine unwinds every thread, and most are in the same few calls. Until
// then CPUs would have to share the cache.
std::optional<unwind::Rule> rule_at(uintptr_t address) {
    constinit static struct {
        uintptr_t address = 0;
        std::optional<unwind::Rule> rule;
    } cache[127];
    if (!is_stopping()) return binaries::unwind_rule(address);
    auto& known = cache[address % std::size(cache)];
    if (known.address != address) known = {address, binaries::unwind_rule(address)};
    return known.rule;
}

// Without the launcher, the address in a file is the one that its symbols go by.
void log_call(uintptr_t at) {
    if (const binaries::Binary* binary = binaries::at(at);
        binary != nullptr && !options.framed_console) {
        return log("  at 0x{x} in {}", at - binary->bias, archive::bytes_of(binary->path).text());
    }
    if (at - binaries::Alias::unknown < arch::lower_half_end) {
        return log("  at 0x{x} in a file that was written during the run",
                   at - binaries::Alias::unknown);
    }
    log("  at 0x{x}", at);
}

// Calls `visit` with an address in each call, from the innermost on, and with RSP and RBP there.
template <class Visit>
void walk_calls(const arch::Frame& frame, const Task* thread, Visit visit,
                size_t most_calls = Calls::most_shown) {
    arch::excuse_stretch();
    const auto peek = [&](uintptr_t address) { return kernel::peek<uint64_t>(thread, address); };
    // Of a return address, the byte before it is the one that belongs to the call.
    uintptr_t at = explore::origin_of(frame.rip) - (frame.cause >= arch::Cause::linux_call ? 1 : 0);
    uintptr_t stack = frame.rsp;
    uintptr_t frame_pointer = frame.rbp;
    for (size_t calls = 0; calls < most_calls; ++calls) {
        at = unaliased(thread, at);
        if (calls != 0 && !is_code(at)) return;
        visit(at, stack, frame_pointer);
        // A call through a bad pointer has left just its return address.
        const std::optional<unwind::Rule> rule =
            is_code(at) ? rule_at(at) : unwind::Rule{.offset = 8};
        if (!rule || rule->is_outermost) return;
        if (rule->is_signal_frame) {
            const uintptr_t registers = stack + offsetof(ucontext_t, uc_mcontext);
            at = explore::origin_of(peek(registers + REG_RIP * sizeof(greg_t)));
            frame_pointer = peek(registers + REG_RBP * sizeof(greg_t));
            stack = peek(registers + REG_RSP * sizeof(greg_t));
            continue;
        }
        stack = (rule->from_frame_pointer ? frame_pointer : stack) + rule->offset;
        if (rule->saved_frame_pointer != 0) frame_pointer = peek(stack + rule->saved_frame_pointer);
        at = peek(stack - 8) - 1;
    }
}

}  // namespace

uintptr_t unaliased(const Task* thread, uintptr_t address) {
    if (thread == nullptr || thread->is_idle()) return address;
    const AddressSpace* space = static_cast<const Thread*>(thread)->space;
    return space != nullptr ? space->alias.of(address) : address;
}

void log_backtrace(const arch::Frame& frame, const Task* thread) {
    walk_calls(frame, thread, [](uintptr_t at, auto...) { log_call(at); });
}

void Calls::read(const arch::Frame& frame, const Task& thread) {
    count_ = 0;
    const auto add = [&](uintptr_t at, uintptr_t stack, uintptr_t) {
        calls_[count_++] = {at, stack};
    };
    walk_calls(frame, &thread, add, std::size(calls_));
}

std::span<const Calls::Call> Calls::shown() const {
    const auto is_noise = [](uintptr_t at) { return is_library_code(at) && !is_exit_code(at); };
    size_t count = count_;
    while (count > 0 && is_noise(calls_[count - 1].at)) --count;
    return {calls_, std::min(count != 0 ? count : count_, most_shown)};
}

uint64_t Calls::hash() const {
    uint64_t hash = 0;
    for (const Call& call : shown()) hash = std::rotl((hash ^ call.at) * 0x9e37'79b9'7f4a'7c15, 31);
    return hash;
}

void Calls::log() const {
    for (const Call& call : shown()) log_call(call.at);
}

races::Local hooks::find_local(const Task& thread, uintptr_t address) {
    races::Local inner, found;
    walk_calls(thread.context.frame(), &thread, [&](uintptr_t at, uintptr_t stack, uintptr_t base) {
        const auto distance = [&](uintptr_t from) { return static_cast<int32_t>(address - from); };
        inner.from_caller = distance(stack);
        if (found.code == 0 && inner.from_caller < 0) found = inner;
        inner = {static_cast<uint32_t>(at), distance(stack), distance(base)};
    });
    return found;
}

void log_kernel_backtrace(const arch::Frame& frame, const Task* thread) {
    log_backtrace(frame, thread);
    if (thread == nullptr || thread->is_idle()) return;
    log("entered from:");
    log_backtrace(thread->context.frame(), thread);
}

}  // namespace kernel
