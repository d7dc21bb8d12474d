// The application's registers, as every way into the kernel saves them at the top of the thread's
// kernel stack.
#pragma once

#include <cstddef>
#include <cstdint>

#include "arch/x86/layout.h"

namespace arch {

// Why the kernel was entered: a vector (Intel SDM vol. 3, table 6-1) or one of three calls. It
// decides how much state is live, and so what a switch must save and how the kernel returns.
enum class Cause : uint64_t {
    divide_error = 0,
    debug = 1,
    nmi = 2,
    breakpoint = 3,
    invalid_opcode = 6,
    double_fault = 8,
    stack_fault = 12,
    protection_fault = 13,
    page_fault = 14,
    x87_error = 16,
    alignment_check = 17,
    machine_check = 18,
    simd_error = 19,
    first_interrupt = 32,
    // `syscall` from anywhere: everything is live. Whoever rewrites a whole frame, as a signal
    // does, sets this cause so that all of it is restored.
    linux_call = WEFT_CAUSE_LINUX_CALL,
    // `syscall` from libc, which was itself called as a function and is built for plain SSE: the
    // flags, the x87 stack and the upper halves of the vector registers are dead.
    libc_call = WEFT_CAUSE_LIBC_CALL,
    // A function call: only callee-saved registers, RIP and RSP are in the frame.
    native_call = WEFT_CAUSE_NATIVE_CALL,
};

struct Frame {
    uint64_t r15, r14, r13, r12, rbp, rbx;
    uint64_t r11, r10, r9, r8, rdi, rsi, rcx, rdx, rax;
    Cause cause;
    uint64_t detail;  // An exception's error code, or a Linux call's number.
    uint64_t rip, cs, rflags, rsp, ss;

    // Kernel stacks lie in the upper half of the address space, and no application's does.
    bool from_kernel() const { return static_cast<int64_t>(rsp) < 0; }
};
static_assert(offsetof(Frame, cause) == WEFT_FRAME_CAUSE && sizeof(Frame) == WEFT_FRAME_SIZE);

static_assert(offsetof(Frame, rdx) == WEFT_FRAME_RDX && offsetof(Frame, rax) == WEFT_FRAME_RAX);
static_assert(offsetof(Frame, rbp) == WEFT_FRAME_RBP && offsetof(Frame, r10) == WEFT_FRAME_R10);
static_assert(offsetof(Frame, r9) == WEFT_FRAME_R9 && offsetof(Frame, r8) == WEFT_FRAME_R8);
static_assert(offsetof(Frame, rdi) == WEFT_FRAME_RDI && offsetof(Frame, rsi) == WEFT_FRAME_RSI);
static_assert(offsetof(Frame, detail) == WEFT_FRAME_DETAIL);
static_assert(offsetof(Frame, rip) == WEFT_FRAME_RIP && offsetof(Frame, rsp) == WEFT_FRAME_RSP);

// Bits of RFLAGS (Intel SDM vol. 1, 3.4.3).
namespace flags {
inline constexpr uint64_t carry = 1U << 0;
inline constexpr uint64_t always_set = 1U << 1;
inline constexpr uint64_t trap = 1U << 8;
inline constexpr uint64_t interrupts = 1U << 9;
inline constexpr uint64_t direction = 1U << 10;
inline constexpr uint64_t nested_task = 1U << 14;
inline constexpr uint64_t alignment_check = 1U << 18;
inline constexpr uint64_t arithmetic = 0x8d5;
}  // namespace flags

// Bits of a page fault's error code (Intel SDM vol. 3, 4.7).
inline constexpr uint64_t fault_was_write = 1U << 1;
inline constexpr uint64_t fault_was_fetch = 1U << 4;

}  // namespace arch
