// The Linux calls that libc's `syscall` instruction lands in. Each only translates: arguments in,
// an operation of the kernel, and a result or an error number out.
#pragma once

#include <sys/syscall.h>

#include <span>
#include <utility>

#include "kernel/process/process.hpp"
#include "kernel/space/app_memory.hpp"

namespace kernel::linux_abi {

using signals::Restart;

struct Call {
    int number;
    void (*perform)(arch::Frame& frame);  // It ends with finish_call().
    uint8_t argument_count;
    Restart restart;
};

void init();

// Each file lists its own.
std::span<const Call> copy_calls(), attribute_calls(), descriptor_calls(), futex_calls(),
    identity_calls(), memory_calls(), path_calls(), poll_calls(), process_calls(), resource_calls(),
    scheduling_calls(), signal_calls(), socket_calls(), system_calls(), time_calls();

// Logs, once, that this form of the running call is not supported. Returns not_implemented.
Status unsupported(const char* what);

inline int64_t to_register(Status status) {
    return -static_cast<int64_t>(status);
}
template <class T>
int64_t to_register(const Result<T>& result) {
    return result ? static_cast<int64_t>(*result) : to_register(result.status());
}
template <class T>
int64_t to_register(T value) {
    return static_cast<int64_t>(value);
}

// For a call that was interrupted, or has prepared for that.
void settle_call(Thread& self, int64_t result);

[[gnu::always_inline]] inline void finish_call(int64_t result) {
    Thread& self = current_thread();
    self.context.frame().rax = static_cast<uint64_t>(result);
    const bool is_plain = result != to_register(Status::interrupted) &&
                          self.signals.restart == Restart::none && !self.signals.restores_mask;
    if (!is_plain) [[unlikely]] {
        return settle_call(self, result);
    }
    self.linux_state.resumed_deadline = {};
}

// Lets a handler be a plain function of integers and ids.
template <auto handler>
struct Adapter;
template <class R, class... Parameters, R (*handler)(Parameters...)>
struct Adapter<handler> {
    static constexpr uint8_t argument_count = sizeof...(Parameters);

    static void call(arch::Frame& frame) {
        [[maybe_unused]] const uint64_t arguments[] = {frame.rdi, frame.rsi, frame.rdx,
                                                       frame.r10, frame.r8,  frame.r9};
        [&]<size_t... i>(std::index_sequence<i...>) {
            finish_call(to_register(handler(static_cast<Parameters>(arguments[i])...)));
        }
        (std::index_sequence_for<Parameters...>{});
    }
};

template <auto handler>
constexpr Call call(int number, Restart restart = Restart::if_asked) {
    return {number, Adapter<handler>::call, Adapter<handler>::argument_count, restart};
}

// An address in the application, which is optional to many calls.
using Pointer = uintptr_t;

template <class T>
Status put_if_wanted(Pointer to, const T& value) {
    return to != 0 ? app_memory::put(to, value) : Status::ok;
}

inline Descriptors& descriptors() {
    return current_process().descriptors;
}

}  // namespace kernel::linux_abi
