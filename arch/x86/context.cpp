#include "arch/x86/context.hpp"

#include "arch/x86/percpu.hpp"
#include "arch/x86/processor.hpp"
#include "arch/x86/registers.hpp"

extern "C" void thread_start();
extern "C" void thread_start_in_call();

namespace arch {
namespace {

void load_thread_pointer(uintptr_t address) {
    if (processor.has_wrfsbase) [[likely]] {
        asm volatile("wrfsbase %0" ::"r"(address));
    } else {
        write_msr(Msr::fs_base, address);
    }
}

void fill_in_for_iret(Frame& frame) {
    frame.cs = WEFT_KERNEL_CS;
    frame.ss = WEFT_KERNEL_SS;
    frame.rflags = flags::interrupts | flags::always_set;
}

[[gnu::always_inline]] inline void switch_all_but_stacks(ThreadWords& from, ThreadWords& to) {
    switch_fpu(from.context.fpu, from.context.frame().cause, to.context.fpu);
    load_thread_pointer(to.context.thread_pointer);
    WEFT_CPU_WORD(thread) = &to;
}

}  // namespace

void prepare_first_switch(Context& context, Start start) {
    auto* return_address = reinterpret_cast<uintptr_t*>(&context.frame()) - 1;
    *return_address =
        reinterpret_cast<uintptr_t>(start == Start::call ? thread_start_in_call : thread_start);
    context.stack_pointer = reinterpret_cast<uintptr_t>(return_address - 1);  // A switch pops RBP.
}

void clear_frame(Frame& frame) {
    frame = {};
    fill_in_for_iret(frame);
}

// The quick return of a call from libc restores all that a function may look at.
[[gnu::always_inline]] void aim_frame(Frame& frame, uintptr_t entry, uintptr_t stack_pointer,
                                      uint64_t first, uint64_t second) {
    frame.rbp = 0;
    frame.rdi = first;
    frame.rsi = second;
    frame.cause = Cause::libc_call;
    frame.rip = entry;
    frame.rsp = stack_pointer;
}

void widen_frame(Frame& frame) {
    if (frame.cause == Cause::native_call) fill_in_for_iret(frame);
    if (frame.cause > Cause::linux_call) frame.cause = Cause::linux_call;
}

[[gnu::always_inline]] void clone_context(const Context& running, Context& child) {
    __builtin_memcpy_inline(&child.frame(), &running.frame(), sizeof(Frame));
    child.frame().rax = 0;
    child.thread_pointer = running.thread_pointer;
    save_fpu(child.fpu, running.frame().cause);
}

void set_thread_pointer(Context& running, uintptr_t address) {
    running.thread_pointer = address;
    load_thread_pointer(address);
}

// The registers are left to the compiler, which saves each once, as the function around this
// begins.
#define WEFT_SWITCH(routine, from, to, argument)                                              \
    register ThreadWords* leaving asm("r14") = &(from);                                       \
    register ThreadWords* arriving asm("r15") = &(to);                                        \
    asm volatile("call " routine                                                              \
                 : "+r"(leaving), "+r"(arriving), "+b"(argument)                              \
                 :                                                                            \
                 : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13", \
                   "cc", "memory")

[[gnu::always_inline]] void switch_thread(ThreadWords& from, ThreadWords& to, BackoffLock& lock) {
    switch_all_but_stacks(from, to);
    BackoffLock* word = &lock;
    WEFT_SWITCH("switch_and_release", from, to, word);
}

[[gnu::always_inline]] void switch_thread(ThreadWords& from, ThreadWords& to, Sequel sequel) {
    switch_all_but_stacks(from, to);
    WEFT_SWITCH("switch_and_call", from, to, sequel);
}

}  // namespace arch
