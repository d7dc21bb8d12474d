/* From the boot loader's 32-bit protected mode to start_kernel() in long mode. */
#include "arch/x86/long_mode.inc"

/* Multiboot2 specification 2.0, section 3.1. */
#define HEADER_MAGIC 0xe85250d6
#define TAG_OPTIONAL 1
#define PRESENT_WRITABLE 0x03
#define LARGE_PAGE 0x80
#define INTERRUPT_GATE 0x8e00

    .section .multiboot, "a"
    .balign 8
header:
    .long HEADER_MAGIC, 0, header_end - header, -(HEADER_MAGIC + (header_end - header))
    .word 4, TAG_OPTIONAL /* Console flags: EGA text will do. */
    .long 12, 2
    .balign 8
    .word 5, TAG_OPTIONAL /* A framebuffer of any size, best with 32 bits a pixel. */
    .long 20, 0, 0, 32
    .balign 8
    .word 6, 0 /* Modules begin on a page boundary, since programs map the files in ours. */
    .long 8
    .word 0, 0
    .long 8
header_end:

/* A checkpoint holds the kernel's data, but not this. */
    .section .kept, "aw", @nobits
    .balign 4096
    .globl boot_root
boot_root:
    .skip 4096
directory_pointers:
    .skip 4096
    .globl directories, screen_directories
directories:
    .skip 4 * 4096
screen_directories:
    .skip 2 * 4096
protected_gates:
    .skip WEFT_EXCEPTIONS * 8
    .globl boot_magic, boot_information, boot_stacks
boot_magic:
    .skip 4
boot_information:
    .skip 4
    .balign 16
boot_stacks:
    .skip WEFT_CPU_STACKS_SIZE

    .section .rodata
too_old:
    .asciz "weft: this CPU is too old: Weft needs x86-64\nweft: exit 125\n"
protected_idt_pointer:
    .word WEFT_EXCEPTIONS * 8 - 1
    .long protected_gates

/* Points each exception's gate, of `size` bytes, at its stub (Intel SDM vol. 3, 6.11 and 6.14.1). */
.macro fill_gates gates, size, stubs, selector
    mov $\gates, %edi
    mov $\stubs, %eax
1:  mov %eax, (%edi)
    mov %eax, 4(%edi)
    movl $INTERRUPT_GATE << 16 | \selector, 2(%edi)
    add $WEFT_STUB_SIZE, %eax
    add $\size, %edi
    cmp $\gates + WEFT_EXCEPTIONS * \size, %edi
    jb 1b
.endm

    .text
    .code32
    .globl weft_start
weft_start:
    mov %eax, boot_magic
    mov %ebx, boot_information
    mov $boot_stacks + WEFT_CPU_STACKS_SIZE, %esp
    lgdt gdt_pointer
    ljmp $WEFT_PROTECTED_CS, $1f
1:  load_data_segments
    fill_gates protected_gates, 8, protected_stubs, WEFT_PROTECTED_CS
    lidt protected_idt_pointer
    cld

    /* The one leaf that is read without arch::Cpuid, and by the same rule. */
    mov $too_old, %esi
    mov $0x80000000, %eax
    cpuid
    sub $0x80000001, %eax
    cmp $0xff, %eax
    jae give_up
    mov $0x80000001, %eax
    cpuid
    test $1 << 29, %edx /* Long mode. */
    jz give_up

    /* Map the first 4 GiB and the screen's window twice: from 0, and in the direct map. */
    movl $directory_pointers + PRESENT_WRITABLE, boot_root
    movl $directory_pointers + PRESENT_WRITABLE, boot_root + 256 * 8
    .irp n, 0, 1, 2, 3, 4, 5
    movl $directories + \n * 4096 + PRESENT_WRITABLE, directory_pointers + \n * 8
    .endr
    call fill_directories
    fill_gates first_gates, 16, interrupt_stubs, WEFT_KERNEL_CS

    enable_long_mode $boot_root, WEFT_EFER_LONG_MODE
    ljmp $WEFT_KERNEL_CS, $in_long_mode

    .globl fill_directories
fill_directories:
    mov $directories, %edi
    mov $PRESENT_WRITABLE | LARGE_PAGE, %eax
1:  mov %eax, (%edi)
    add $8, %edi
    add $2 << 20, %eax
    jnc 1b
    ret

    .code64
.macro take_boot_stack
    movabs $WEFT_DIRECT_MAP + WEFT_CPU_STACKS_SIZE, %rsp
    add $boot_stacks, %rsp
.endm

in_long_mode:
    take_boot_stack
    catch_exceptions
    load_data_segments
    call start_kernel

    .globl restart_kernel
restart_kernel:
    take_boot_stack
    call start_next_run

    .section .note.GNU-stack, "", @progbits
