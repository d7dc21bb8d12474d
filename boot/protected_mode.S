/* Saying why the boot ends before long mode, where no C++ runs and the options are not read yet:
 * on the first serial port, and on whatever screen the boot loader has left. */
#include "arch/x86/long_mode.inc"

#define COM1 0x3f8
#define FRAMEBUFFER_TAG 8
#define EGA_TEXT 2
#define PRESENT 0x01
#define LARGE_WRITABLE_PAGE 0x83
#define WINDOW_ENTRY 510

    .data
fault_message:
    .ascii "weft: panic: exception 0x"
fault_vector:
    .ascii "?? before long mode, at 0x"
fault_address:
    .asciz "????????\nweft: exit 125\n"
hex_digits:
    .ascii "0123456789abcdef"
has_given_up:
    .byte 0

/* As the Multiboot2 tag has it, from its address on. Without a tag, VGA text is the best guess. */
screen:
screen_address:
    .quad 0xb8000
screen_pitch:
    .long 160, 80, 25
screen_depth:
    .byte 16
screen_type:
    .byte EGA_TEXT
screen_end:

    .balign 32
pae_root:
    .quad directories + PRESENT, 0, 0, 0

    .text
    .code32
    .globl protected_stubs
    .balign WEFT_STUB_SIZE
protected_stubs:
    .set vector, 0
    .rept WEFT_EXCEPTIONS
    .balign WEFT_STUB_SIZE
    .if vector == 2
    iret /* An NMI is ignored. */
    .else
    push_code_and vector
    jmp report_fault
    .endif
    .set vector, vector + 1
    .endr

report_fault:
    mov (%esp), %eax
    mov $fault_vector, %edi
    mov $2, %ecx
    call spell
    mov 8(%esp), %eax
    mov $fault_address, %edi
    mov $8, %ecx
    call spell
    mov $fault_message, %esi

/* Says the text at ESI, and halts. The serial port comes first, since the screen may fault. */
    .globl give_up
give_up:
    btsl $0, has_given_up
    jc 2f
    call send
    call find_screen
    mov screen_address, %edi
    cmpl $0, screen_address + 4
    je 1f
    call map_screen
1:  call show
2:  hlt
    jmp 2b

/* EAX as ECX hexadecimal digits at EDI. */
spell:
    mov %eax, %edx
    and $15, %edx
    mov hex_digits(%edx), %dl
    mov %dl, -1(%edi,%ecx)
    shr $4, %eax
    loop spell
    ret

.macro set_uart register, value
    mov $COM1 + \register, %dx
    mov $\value, %al
    out %al, %dx
.endm

/* The text at ESI, at 115200 baud and 8N1. A port that is never ready holds it up only briefly. */
send:
    set_uart 3, 0x80
    set_uart 0, 1
    set_uart 1, 0
    set_uart 3, 0x03
    mov %esi, %ebx
1:  mov $COM1 + 5, %dx
    mov $20000, %ecx
2:  in %dx, %al
    test $0x20, %al
    loopz 2b
    mov (%ebx), %al
    mov $COM1, %dx
    out %al, %dx
    inc %ebx
    cmpb $0, (%ebx)
    jne 1b
    ret

find_screen:
    cmpl $WEFT_MULTIBOOT_MAGIC, boot_magic
    jne 2f
    mov boot_information, %ebx
    mov $8, %eax
1:  lea 7(%ebx,%eax), %ebx
    and $~7, %ebx
    mov 4(%ebx), %eax
    cmpl $0, (%ebx)
    je 2f
    cmpl $FRAMEBUFFER_TAG, (%ebx)
    jne 1b
    push %esi
    lea 8(%ebx), %esi
    mov $screen, %edi
    mov $screen_end - screen, %ecx
    rep movsb
    pop %esi
2:  ret

/* PAE paging reaches above 4 GiB without long mode. Makes EDI the screen's address in a window. */
map_screen:
    call fill_directories
    mov screen_address, %edi
    mov %edi, %eax
    and $-(2 << 20), %eax
    or $LARGE_WRITABLE_PAGE, %eax
    mov screen_address + 4, %edx
    .irp entry, WINDOW_ENTRY, WINDOW_ENTRY+1
    mov %eax, directories + (\entry) * 8
    mov %edx, directories + (\entry) * 8 + 4
    add $2 << 20, %eax
    adc $0, %edx
    .endr
    mov $WEFT_CR4_PAE, %eax
    mov %eax, %cr4
    mov $pae_root, %eax
    mov %eax, %cr3
    mov $WEFT_CR0, %eax
    mov %eax, %cr0
    and $(2 << 20) - 1, %edi
    add $WINDOW_ENTRY << 21, %edi
    ret

/* The text at ESI, from the corner at EDI. EBP holds where the line began. */
show:
    mov %edi, %ebp
1:  movzbl (%esi), %eax
    inc %esi
    cmp $'\n', %al
    jb 4f
    je 2f
    call draw
    jmp 1b
2:  mov screen_pitch, %eax
    cmpb $EGA_TEXT, screen_type
    je 3f
    shl $4, %eax
3:  add %eax, %ebp
    mov %ebp, %edi
    jmp 1b
4:  ret

/* The character in EAX at EDI, which moves on to the next. */
draw:
    cmpb $EGA_TEXT, screen_type
    jne 1f
    mov $0x4f, %ah /* White on red. */
    stosw
    ret
1:  shl $4, %eax
    mov screen_font, %ebx
    lea 15(%ebx,%eax), %ebx
    mov $15, %dh /* The lines, from the bottom up. */
2:  movzbl %dh, %eax
    imul screen_pitch, %eax
    push %edi
    add %eax, %edi
    mov $0x80, %dl
3:  test %dl, (%ebx)
    setnz %al
    neg %al
    movzbl screen_depth, %ecx
    add $7, %ecx
    shr $3, %ecx
    rep stosb
    shr %dl
    jnz 3b
    pop %eax
    dec %ebx
    dec %dh
    js 4f
    mov %eax, %edi
    jmp 2b
4:  ret

    .section .note.GNU-stack, "", @progbits
