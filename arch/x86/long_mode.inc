/* The steps into long mode that the boot CPU and the others share (Intel SDM vol. 3, 10.8.5). */
#include "arch/x86/layout.h"

/* From real or protected mode. `root` is an operand that gives a page-table root below 4 GiB. A far
 * jump to 64-bit code must follow. */
.macro enable_long_mode root
    mov $WEFT_CR4_PAE, %eax
    mov %eax, %cr4
    mov \root, %eax
    mov %eax, %cr3
    mov $WEFT_MSR_EFER, %ecx
    rdmsr
    or $WEFT_EFER_LONG_MODE_AND_NX, %eax
    wrmsr
    mov $WEFT_CR0, %eax
    mov %eax, %cr0
.endm

.macro load_data_segments
    mov $WEFT_KERNEL_SS, %eax
    mov %eax, %ss
    mov %eax, %ds
    mov %eax, %es
.endm
