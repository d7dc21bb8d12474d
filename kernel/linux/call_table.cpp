#include "kernel/linux/call_table.hpp"

#include "arch/x86/entry.hpp"
#include "kernel/common/options.hpp"
#include "kernel/files/console_output.hpp"
#include "kernel/linux/hooks.hpp"
#include "kernel/log/log.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel::linux_abi {
namespace {

constexpr size_t table_size = WEFT_LINUX_CALLS;
constexpr int64_t largest_error = 4095;

constinit const Call* table[table_size] = {};
constinit Atomic<bool> complained[table_size + 1];

// From the build machine's <asm/unistd_64.h>.
constexpr std::pair<uint64_t, const char*> names[] = {
#include "linux_call_names.inc"
};

const char* name_of(uint64_t number) {
    for (const auto& [known, name] : names) {
        if (known == number) return name;
    }
    return "unknown";
}

// A call that does not return is logged before it is made, with no result.
[[gnu::noinline]] void log_call(const arch::Frame& frame, uint8_t count, const int64_t* result) {
    const uint64_t arguments[] = {frame.rdi, frame.rsi, frame.rdx, frame.r10, frame.r8, frame.r9};
    char list[128], outcome[64];
    size_t length = 0;
    for (size_t i = 0; i < count; ++i) {
        const auto value = static_cast<int64_t>(arguments[i]);
        const bool small = value > -65536 && value < 65536;
        length += base::format(std::span(list).subspan(length), small ? "{}{}" : "{}0x{x}",
                               i != 0 ? ", " : "", value)
                      .size();
    }
    std::string_view text = "?";
    if (result != nullptr && *result < 0 && *result >= -largest_error) {
        text = base::format(outcome, "{} ({})", *result, weft::describe(Status(-*result)));
    } else if (result != nullptr) {
        text = base::format(outcome, *result < 1L << 32 ? "{}" : "0x{x}", *result);
    }
    log("[{}] {}({}) = {}", current_thread().id, name_of(frame.detail),
        std::string_view(list, length), text);
}

const Call* call_for(uint64_t number) {
    return number < table_size ? table[number] : nullptr;
}

void perform(arch::Frame& frame) {
    const Call* call = call_for(frame.detail);
    call != nullptr ? call->perform(frame) : finish_call(to_register(unsupported("")));
}

void perform_and_log(arch::Frame& frame) {
    console::await_room();
    const arch::Frame before = frame;
    const Call* call = call_for(frame.detail);
    const uint8_t count = call != nullptr ? call->argument_count : 0;
    if (frame.detail == SYS_exit) log_call(before, count, nullptr);
    perform(frame);
    const auto result = static_cast<int64_t>(frame.rax);
    log_call(before, count, before.detail != SYS_exit_group ? &result : nullptr);
}

void perform_seeded(arch::Frame& frame) {
    const bool replaces_frame = frame.detail == SYS_execve || frame.detail == SYS_rt_sigreturn;
    hooks::before_linux_call(frame);
    options.strace ? perform_and_log(frame) : perform(frame);
    if (!replaces_frame) hooks::after_linux_call(frame, static_cast<int64_t>(frame.rax));
}

}  // namespace

void init() {
    std::ranges::fill(linux_call_handlers,
                      options.seed ? perform_seeded : (options.strace ? perform_and_log : perform));
    for (const auto list :
         {copy_calls, attribute_calls, descriptor_calls, futex_calls, identity_calls, memory_calls,
          path_calls, poll_calls, process_calls, resource_calls, scheduling_calls, signal_calls,
          socket_calls, system_calls, time_calls}) {
        for (const Call& call : list()) {
            table[call.number] = &call;
            if (!options.seed && !options.strace) linux_call_handlers[call.number] = call.perform;
        }
    }
}

[[gnu::noinline]] void settle_call(Thread& self, int64_t result) {
    const Call* call = call_for(self.context.frame().detail);
    if (result == to_register(Status::interrupted) && call != nullptr) {
        if (self.signals.restart == Restart::none) self.signals.restart = call->restart;
        return;
    }
    self.signals.restart = Restart::none;
    self.linux_state.resumed_deadline = {};
    if (std::exchange(self.signals.restores_mask, false)) {
        signals::set_mask(self.signals.mask_to_restore);
    }
}

Status unsupported(const char* what) {
    const uint64_t number = current_thread().context.frame().detail;
    if (!complained[std::min(number, table_size)].exchange(true, Order::relaxed)) {
        log("the Linux call {} ({}) is not supported{}{}", name_of(number), number,
            *what != '\0' ? " with " : "", what);
    }
    return Status::not_implemented;
}

}  // namespace kernel::linux_abi
