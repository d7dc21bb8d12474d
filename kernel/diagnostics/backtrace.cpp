#include "kernel/diagnostics/backtrace.hpp"

#include <sys/ucontext.h>

#include "arch/x86/cpu.hpp"
#include "kernel/common/image.hpp"
#include "kernel/common/unwind.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/log/log.hpp"
#include "kernel/sched/task.hpp"
#include "kernel/watch/hooks.hpp"

namespace kernel {
namespace {

constexpr int most_calls = 24;

bool is_code(uintptr_t address) {
    return address >= reinterpret_cast<uintptr_t>(weft_text_start) &&
           address < reinterpret_cast<uintptr_t>(weft_rodata_start);
}

}  // namespace

std::optional<uint32_t> peek_word(const Task* thread, uintptr_t address) {
    if (thread == nullptr || address % sizeof(uint32_t) != 0) return std::nullopt;
    const std::byte* word = thread->root->translate(address);
    if (word == nullptr) return std::nullopt;
    return *reinterpret_cast<const uint32_t*>(word);
}

namespace {

// Calls `visit` with an address in each call, from the innermost on, and with RSP and RBP there.
template <class Visit>
void walk_calls(const arch::Frame& frame, const Task* thread, Visit visit) {
    arch::excuse_stretch();
    const auto peek = [&](uintptr_t address) {
        return uint64_t{peek_word(thread, address + 4).value_or(0)} << 32 |
               peek_word(thread, address).value_or(0);
    };
    // Of a return address, the byte before it is the one that belongs to the call.
    uintptr_t at = explore::origin_of(frame.rip) - (frame.cause >= arch::Cause::linux_call ? 1 : 0);
    uintptr_t stack = frame.rsp;
    uintptr_t frame_pointer = frame.rbp;
    for (int calls = 0; calls < most_calls && (calls == 0 || is_code(at)); ++calls) {
        visit(at, stack, frame_pointer);
        // A call through a bad pointer has left just its return address.
        const std::optional<unwind::Rule> rule =
            is_code(at) ? unwind::rule_at(weft_unwind_index, at) : unwind::Rule{.offset = 8};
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

void log_backtrace(const arch::Frame& frame, const Task* thread) {
    walk_calls(frame, thread, [](uintptr_t at, auto...) { log("  at 0x{x}", at); });
}

bool is_called_from(VirtualRange code, const Task& thread) {
    bool is_found = false;
    walk_calls(thread.context.frame(), &thread,
               [&](uintptr_t at, auto...) { is_found |= code.contains(at); });
    return is_found;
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
