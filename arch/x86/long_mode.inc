/* The steps into long mode that the boot CPU and the others share (Intel SDM vol. 3, 10.8.5). */
#include "arch/x86/layout.h"

/* From real or protected mode. `root` is an operand that gives a page-table root below 4 GiB, and
 * `features` are bits of EFER. A far jump to 64-bit code must follow. */
.macro enable_long_mode root, features
    mov $WEFT_CR4_PAE, %eax
    mov %eax, %cr4
    mov \root, %eax
    mov %eax, %cr3
    mov $WEFT_MSR_EFER, %ecx
    rdmsr
    or $\features, %eax
    and $~WEFT_EFER_TCE, %eax
    wrmsr
    mov $WEFT_CR0, %eax
    mov %eax, %cr0
.endm

/* In long mode, on a stack in the direct map. From here an exception goes its usual way. */
.macro catch_exceptions
    mov $WEFT_MSR_GS_BASE, %ecx
    mov $first_words, %eax
    xor %edx, %edx
    wrmsr
    lidt first_idt_pointer
.endm

/* Begins a vector's stub, so that all find the same on the stack. Intel SDM vol. 3, table 6-1, says
 * which come with an error code. */
.macro push_code_and vector
    .if !(\vector == 8 || (\vector >= 10 && \vector <= 14) || \vector == 17 || \vector == 21 || \vector == 29 || \vector == 30)
    push $0
    .endif
    push $\vector
.endm

.macro load_data_segments
    mov $WEFT_KERNEL_SS, %eax
    mov %eax, %ss
    mov %eax, %ds
    mov %eax, %es
.endm
