/* From the boot loader's 32-bit protected mode to start_kernel() in long mode. */
#include "arch/x86/long_mode.inc"

/* Multiboot2 specification 2.0, section 3.1. */
#define HEADER_MAGIC 0xe85250d6
#define TAG_OPTIONAL 1
#define PRESENT_WRITABLE 0x03
#define LARGE_PAGE 0x80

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
    .word 0, 0
    .long 8
header_end:

/* A warm restart resets the kernel's data, but not this. */
    .section .kept, "aw", @nobits
    .balign 4096
    .globl boot_root
boot_root:
    .skip 4096
directory_pointers:
    .skip 4096
directories:
    .skip 4 * 4096
    .globl boot_magic, boot_information, restarts
boot_magic:
    .skip 4
boot_information:
    .skip 4
restarts:
    .skip 8

    .section .rodata
too_old:
    .asciz "weft: this CPU is too old: Weft needs x86-64 with NX and a local APIC\nweft: exit 125\n"

    .text
    .code32
    .globl weft_start
weft_start:
    cld
    mov %eax, boot_magic
    mov %ebx, boot_information

    mov $0x80000000, %eax
    cpuid
    cmp $0x80000001, %eax
    jb refuse
    mov $0x80000001, %eax
    cpuid
    not %edx
    test $(1 << 29 | 1 << 20), %edx /* Long mode and NX. */
    jnz refuse
    mov $1, %eax
    cpuid
    test $(1 << 9), %edx /* The local APIC. */
    jz refuse

    /* Map the first 4 GiB twice: at their own addresses, and in the direct map. */
    movl $directory_pointers + PRESENT_WRITABLE, boot_root
    movl $directory_pointers + PRESENT_WRITABLE, boot_root + 256 * 8
    .irp n, 0, 1, 2, 3
    movl $directories + \n * 4096 + PRESENT_WRITABLE, directory_pointers + \n * 8
    .endr
    mov $directories, %edi
    mov $PRESENT_WRITABLE | LARGE_PAGE, %eax
1:  mov %eax, (%edi)
    add $8, %edi
    add $2 << 20, %eax
    jnc 1b

    mov $weft_kernel_data_start, %esi
    mov $weft_kernel_data_copy, %edi
    mov $weft_kernel_data_size, %ecx
    rep movsb

    enable_long_mode $boot_root
    lgdt gdt_pointer
    ljmp $WEFT_KERNEL_CS, $in_long_mode

/* Says why on the first serial port and the text screen. */
refuse:
    mov $too_old, %esi
    mov $0xb8000, %edi
1:  mov $0x3fd, %dx
2:  in %dx, %al
    test $0x20, %al
    jz 2b
    lodsb
    test %al, %al
    jz 3f
    mov $0x3f8, %dx
    out %al, %dx
    mov $0x4f, %ah
    stosw
    jmp 1b
3:  hlt
    jmp 3b

    .code64
/* Boots again without the firmware and the boot loader, with the kernel's data as it was loaded. */
    .globl restart_kernel
restart_kernel:
    mov $boot_root, %eax
    mov %rax, %cr3
    mov $WEFT_CR4_PAE, %eax /* Drops the global translations. */
    mov %rax, %cr4
    incq restarts
    mov $weft_kernel_data_copy, %esi
    mov $weft_kernel_data_start, %edi
    mov $weft_kernel_data_size, %ecx
    rep movsb
    mov $weft_kernel_bss_start, %edi
    mov $weft_kernel_bss_words, %ecx
    xor %eax, %eax
    rep stosq

in_long_mode:
    load_data_segments
    movabs $WEFT_DIRECT_MAP + WEFT_CPU_STACKS_SIZE, %rsp
    add $boot_stacks, %rsp
    call start_kernel

    .section .note.GNU-stack, "", @progbits
