/* See guarded_access.hpp. None of these pushes anything, so one failure exit serves all. */
    .text
    .globl guarded_begin, guarded_copy, guarded_compare_exchange, guarded_failure
    .globl guarded_read_msr, guarded_write_msr
guarded_begin:

guarded_copy:
    xor %ecx, %ecx
    mov %rdx, %r8
    and $~7, %r8
    jz 2f
1:  mov (%rsi,%rcx), %rax
    mov %rax, (%rdi,%rcx)
    add $8, %rcx
    cmp %r8, %rcx
    jb 1b
2:  cmp %rdx, %rcx
    jae 3f
    mov (%rsi,%rcx), %al
    mov %al, (%rdi,%rcx)
    inc %rcx
    jmp 2b
3:  mov $1, %eax
    ret

guarded_compare_exchange:
    mov %edx, %eax
    lock cmpxchg %ecx, (%rdi)
    mov %eax, (%rsi)
    mov $1, %eax
    ret

guarded_read_msr:
    mov %edi, %ecx
    rdmsr
    mov %eax, (%rsi)
    mov %edx, 4(%rsi)
    mov $1, %eax
    ret

guarded_write_msr:
    mov %edi, %ecx
    mov %esi, %eax
    mov %rsi, %rdx
    shr $32, %rdx
    wrmsr
    mov $1, %eax
    ret

guarded_failure:
    xor %eax, %eax
    ret

    .section .note.GNU-stack, "", @progbits
