/* A further CPU's way from real mode to C++. The 16-bit part is copied below 1 MiB, and runs with
 * CS at its first byte. */
#include "arch/x86/long_mode.inc"

    .section .rodata
    .code16
    .globl trampoline, trampoline_root, trampoline_end
trampoline:
    cli
    mov %cs, %ax
    mov %ax, %ds
    lgdtl gdt_pointer - trampoline
    enable_long_mode trampoline_root-trampoline, WEFT_EFER_LONG_MODE|WEFT_EFER_NX
    ljmpl $WEFT_KERNEL_CS, $in_long_mode
    .globl gdt_pointer
gdt_pointer:
    .word 31
    .long first_gdt
trampoline_root:
    .long 0
trampoline_end:

/* Marked as accessed, since the CPU could not write that to read-only memory. */
    .balign 8
first_gdt:
    .quad 0, 0x00af9b000000ffff, 0x00cf93000000ffff, 0x00cf9b000000ffff

/* Gates to the usual stubs, with no interrupt stacks. The boot CPU fills them in before long mode. */
    .globl first_idt_pointer, first_gates
first_idt_pointer:
    .word WEFT_EXCEPTIONS * 16 - 1
    .quad first_gates

    .section .kept, "aw", @nobits
    .balign 16
first_gates:
    .skip WEFT_EXCEPTIONS * 16

    .text
    .code64
in_long_mode:
    mov starting_root, %rax
    mov %rax, %cr3
    mov starting_stack, %rsp
    catch_exceptions
    load_data_segments
    call start_further_cpu

    .section .note.GNU-stack, "", @progbits
