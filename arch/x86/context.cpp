#include "arch/x86/context.hpp"

#include "arch/x86/percpu.hpp"
#include "arch/x86/processor.hpp"
#include "arch/x86/registers.hpp"

extern "C" {
void switch_stacks(uintptr_t* from, uintptr_t to);
void thread_start();
}

namespace arch {
namespace {

void load_thread_pointer(uintptr_t address) {
    if (processor.has_wrfsbase) {
        asm volatile("wrfsbase %0" ::"r"(address));
    } else {
        write_msr(Msr::fs_base, address);
    }
}

}  // namespace

void prepare_first_switch(Context& context) {
    constexpr int registers_that_a_switch_pops = 6;
    auto* return_address = reinterpret_cast<uintptr_t*>(&context.frame()) - 1;
    *return_address = reinterpret_cast<uintptr_t>(thread_start);
    context.stack_pointer =
        reinterpret_cast<uintptr_t>(return_address - registers_that_a_switch_pops);
}

void aim_frame(Frame& frame, uintptr_t entry, uintptr_t stack_pointer, uint64_t first,
               uint64_t second) {
    frame = {};
    frame.cause = Cause::native_call;
    frame.rip = entry;
    frame.rsp = stack_pointer;
    frame.rdi = first;
    frame.rsi = second;
    widen_frame(frame);
}

void widen_frame(Frame& frame) {
    if (frame.cause == Cause::native_call) {
        frame.cs = WEFT_KERNEL_CS;
        frame.ss = WEFT_KERNEL_SS;
        frame.rflags = flags::interrupts | flags::always_set;
    }
    if (frame.cause > Cause::linux_call) frame.cause = Cause::linux_call;
}

void clone_context(const Context& running, Context& child) {
    child.frame() = running.frame();
    child.frame().rax = 0;
    child.thread_pointer = running.thread_pointer;
    save_fpu(child.fpu, running.frame().cause);
}

void set_thread_pointer(Context& running, uintptr_t address) {
    running.thread_pointer = address;
    load_thread_pointer(address);
}

[[gnu::always_inline]] void switch_context(Context& from, Context& to) {
    if (from.stack_top != 0) suspend_fpu(from.fpu, from.frame().cause);
    if (to.stack_top != 0) {
        restore_fpu(to.fpu, from.stack_top != 0 ? &from.fpu : nullptr);
        load_thread_pointer(to.thread_pointer);
        WEFT_CPU_WORD(kernel_stack) = to.stack_top;
    }
    switch_stacks(&from.stack_pointer, to.stack_pointer);
}

}  // namespace arch
