/* The ways into the kernel and back out. Each builds an arch::Frame. */
#include "arch/x86/long_mode.inc"

.macro push_registers
    .irp register, rax, rdx, rcx, rsi, rdi, r8, r9, r10, r11, rbx, rbp, r12, r13, r14, r15
    push %\register
    .endr
.endm

/* Turns interrupts on, and takes one that is pending. QEMU before 7.2.12, 8.2.5 and 9.0.1 overlooks
 * it if `sti` is followed at once by a jump, and then a thread that only spins is never preempted. */
.macro open_interrupts next:vararg
    sti
    \next
.endm

/* Tells a checked kernel that a call has turned interrupts off. The arguments are still live. */
.macro note_interrupts_off
#ifdef WEFT_CHECKED
    .irp register, rdi, rsi, rdx, rcx, r8, r9
    push %\register
    .endr
    call on_interrupts_off
    .irp register, r9, r8, rcx, rdx, rsi, rdi
    pop %\register
    .endr
#endif
.endm

/* Goes to `otherwise` unless the thread may return at once: see arch::ThreadWords. The group's word
 * is read before the thread's, since it is cleared after that is set. */
.macro check_alerts otherwise
    mov %gs:WEFT_CPU_ALERT, %rsi
    movzbl (%rsi), %ecx
    mov WEFT_FRAME_SIZE + WEFT_THREAD_GROUP_ALERT(%rsp), %rsi
    or (%rsi), %rcx
    or WEFT_FRAME_SIZE + WEFT_THREAD_INTERRUPTIONS(%rsp), %rcx
    jnz \otherwise
    mov %ecx, %gs:WEFT_CPU_WORK
.endm

.macro end_call otherwise
    incq WEFT_FRAME_SIZE + WEFT_THREAD_CALLS(%rsp)
    check_alerts \otherwise
.endm

.macro pop_registers
    .irp register, r15, r14, r13, r12, rbp, rbx, r11, r10, r9, r8, rdi, rsi, rcx, rdx, rax
    pop %\register
    .endr
.endm

    .text

    .globl interrupt_stubs
    .balign WEFT_STUB_SIZE
interrupt_stubs:
    .set vector, 0
    .rept 256
    .balign WEFT_STUB_SIZE
    push_code_and vector
    .if vector == 2 || vector == 8 || vector == 18
    jmp interrupt_in_place
    .else
    jmp interrupt
    .endif
    .set vector, vector + 1
    .endr

interrupt:
    cmpq $0, WEFT_FRAME_RSP - WEFT_FRAME_CAUSE(%rsp)
    js interrupt_in_place
    /* From an application: carry the seven words so far to the thread's kernel stack. */
    push %rax
    mov %rsp, %rax
    mov %gs:WEFT_CPU_THREAD, %rsp
    .irp offset, 56, 48, 40, 32, 24, 16, 8
    push \offset(%rax)
    .endr
    mov (%rax), %rax
    push_registers
    cld
    mov %rsp, %rdi
    call dispatch_interrupt
    jmp return_to_app

interrupt_in_place:
    push_registers
    cld
    mov %rsp, %rdi
    call dispatch_interrupt
restore_everything:
    pop_registers
    add $16, %rsp
    iretq

/* `syscall` has put the return address in RCX and the flags in R11, and has left RSP alone. */
    .globl linux_call_entry
linux_call_entry:
    mov %rsp, %gs:WEFT_CPU_SCRATCH
    mov %gs:WEFT_CPU_THREAD, %rsp
    push $WEFT_KERNEL_SS
    push %gs:WEFT_CPU_SCRATCH
    push %r11
    push $WEFT_KERNEL_CS
    push %rcx
    push %rax
    push $WEFT_CAUSE_LINUX_CALL
    push_registers
    cmp $weft_libc_text_start, %rcx
    jb 1f
    cmp $weft_libc_text_end, %rcx
    jae 1f
    movq $WEFT_CAUSE_LIBC_CALL, WEFT_FRAME_CAUSE(%rsp)
1:  note_interrupts_off
    mov %rsp, %rdi
    mov $WEFT_LINUX_CALLS, %eax
    cmp WEFT_FRAME_DETAIL(%rsp), %rax
    cmova WEFT_FRAME_DETAIL(%rsp), %rax
    call *linux_call_handlers(, %rax, 8)
    end_call return_to_app
    cmpq $WEFT_CAUSE_LIBC_CALL, WEFT_FRAME_CAUSE(%rsp)
    jne restore_everything
    /* The compiler has kept the other registers. */
    mov WEFT_FRAME_RAX(%rsp), %rax
    mov WEFT_FRAME_RDX(%rsp), %rdx
    mov WEFT_FRAME_RSI(%rsp), %rsi
    mov WEFT_FRAME_RDI(%rsp), %rdi
    mov WEFT_FRAME_R8(%rsp), %r8
    mov WEFT_FRAME_R9(%rsp), %r9
    mov WEFT_FRAME_R10(%rsp), %r10
    jmp leave_for_libc

/* weft_enter_briefly(function, arguments...) */
    .globl weft_enter_briefly
weft_enter_briefly:
    mov %rsp, %r11
    mov %gs:WEFT_CPU_THREAD, %rsp
    sub $WEFT_FRAME_SIZE, %rsp
    /* Enough for a backtrace. */
    mov (%r11), %r10
    lea 8(%r11), %rax
    mov %r10, WEFT_FRAME_RIP(%rsp)
    mov %rax, WEFT_FRAME_RSP(%rsp)
    mov %rbp, WEFT_FRAME_RBP(%rsp)
    movq $WEFT_CAUSE_NATIVE_CALL, WEFT_FRAME_CAUSE(%rsp)
    push %r11
    push %r11
    mov %rdi, %rax
    mov %rsi, %rdi
    mov %rdx, %rsi
    mov %rcx, %rdx
    mov %r8, %rcx
    call *%rax
    pop %rsp
    ret

/* The explorer puts a breakpoint on the first instruction of weft_enter_call. This goes round. */
    .globl weft_enter_unseen
weft_enter_unseen:
    mov (%rsp), %r10
    jmp gate

/* weft_enter_call(five arguments, function) */
    .globl weft_enter_call
weft_enter_call:
    mov (%rsp), %r10
gate:
    lea 8(%rsp), %r11
    cli
    .globl native_gate_closed
native_gate_closed:
    mov %gs:WEFT_CPU_THREAD, %rsp
    sub $WEFT_FRAME_SIZE - 48, %rsp
    .irp register, rbx, rbp, r12, r13, r14, r15
    push %\register
    .endr
    mov %r10, WEFT_FRAME_RIP(%rsp)
    mov %r11, WEFT_FRAME_RSP(%rsp)
    movq $WEFT_CAUSE_NATIVE_CALL, WEFT_FRAME_CAUSE(%rsp)
    note_interrupts_off
    call *%r9
    end_call 1f
leave_for_native:
    mov WEFT_FRAME_RSP(%rsp), %rsp
    open_interrupts sub $8, %rsp
    .globl last_of_native_return
last_of_native_return:
    ret

1:  cmpq $WEFT_CAUSE_NATIVE_CALL, WEFT_FRAME_CAUSE(%rsp)
    jne return_to_app /* exec has replaced the frame. */
    mov %rax, WEFT_FRAME_RAX(%rsp)
    mov %rdx, WEFT_FRAME_RDX(%rsp)

return_to_app:
    mov %rsp, %rdi
    call on_return_to_app
restore_by_cause:
    cmpq $WEFT_CAUSE_LIBC_CALL, WEFT_FRAME_CAUSE(%rsp)
    jb restore_everything
    pop_registers
    lea -WEFT_FRAME_CAUSE(%rsp), %rsp
    jne leave_for_native

/* `sysret` always goes to ring 3, and `iretq` is slow. */
leave_for_libc:
    mov WEFT_FRAME_RIP(%rsp), %rcx
    mov WEFT_FRAME_RSP(%rsp), %rsp
    open_interrupts nop
    .globl last_of_libc_return
last_of_libc_return:
    jmp *%rcx

/* Where the first switch to a thread returns to. */
    .globl thread_start
thread_start:
    check_alerts return_to_app
    jmp restore_by_cause

/* The same for one that begins with a call, and so needs only its three arguments. */
    .globl thread_start_in_call
thread_start_in_call:
    check_alerts return_to_app
    mov WEFT_FRAME_RDI(%rsp), %rdi
    mov WEFT_FRAME_RSI(%rsp), %rsi
    mov WEFT_FRAME_RDX(%rsp), %rdx
    xor %ebp, %ebp
    jmp leave_for_libc

/* The two forms of arch::switch_thread(): from the thread at R14 to that at R15, with the third
 * argument in RBX. They keep only RBP. */
    .globl switch_and_release
switch_and_release:
    push %rbp
    mov %rsp, WEFT_THREAD_STACK(%r14)
    mov WEFT_THREAD_STACK(%r15), %rsp
    movl $0, (%rbx)
    pop %rbp
    ret

    .globl switch_and_call
switch_and_call:
    push %rbp
    mov %rsp, WEFT_THREAD_STACK(%r14)
    mov WEFT_THREAD_STACK(%r15), %rbp
    mov %rbp, %rsp
    and $-16, %rsp
    mov %r14, %rdi
    call *%rbx
    leave
    ret

    .section .note.GNU-stack, "", @progbits
