// Awkward instructions, which must do the same from the copies that breakpoints run them from.
#include <cassert>
#include <cfenv>
#include <cstring>
#include <thread>

extern "C" {
long awkward(const char* text);
long unsized();
extern const unsigned char table_in_code[], table_in_function[];
long word = 5;
long (*pointer)() = unsized;
thread_local long own = 3;
}

asm(R"(
    .text
    .type awkward, @function
awkward:
    push %rbx
    movq $7, -120(%rsp)              # In the red zone, whose address gets out.
    lea -120(%rsp), %rbx
    stc
    adcq $0x10, word(%rip)           # An immediate after the distance, and a flag that is read: 22.
    cmpq $22, word(%rip)
    mov (%rbx), %rbx                 # Flags live across it.
    jne 1f
    lock xadd %rbx, word             # An absolute address: 29.
    pushq word(%rip)
    popq %rbx
    movq word(%rip), %xmm0
    movq %xmm0, %rax
    add %rax, %rbx                   # 58
    add %fs:own@tpoff, %rbx          # 61
    call *pointer(%rip)              # 100
    add %rax, %rbx
    mov $pointer, %r11
    call *(%r11)
    add %rax, %rbx
    mov %rdi, %rdx
    mov $-1, %rcx
    xor %eax, %eax
    repne scasb                      # Leaves -2 less the length.
    sub %rcx, %rbx
    mov %rbx, word(%rip)
    mov %rdx, %rdi
    pop %rbx
    test %rdi, %rdi
    jne strlen                       # A tail call on a condition.
1:  ud2
    .globl table_in_function
table_in_function:
    .byte 0x89, 0x07, 0x89, 0x07
    .size awkward, . - awkward

    .globl unsized, table_in_code
unsized:
    movzbl table_in_code + 3(%rip), %eax
    ret
table_in_code:                       # It reads as `mov %eax, (%rdi)`.
    .byte 0x89, 0x07, 0x89, 100
)");

int main() {
    std::thread([] { assert(awkward("four") == 4); }).join();
    assert(word == 61 + 200 + 6 && memcmp(table_in_code, "\x89\x07\x89", 3) == 0);
    assert(memcmp(table_in_function, "\x89\x07\x89\x07", 4) == 0);

    // A seeded run skips its waits, and the TSC must not show that.
    const uint64_t before = __builtin_ia32_rdtsc();
    std::this_thread::sleep_for(std::chrono::seconds(5));
    assert((__builtin_ia32_rdtsc() - before) / 1'000'000'000 == 5);

    // Nothing of the vector units is left from the run before.
    assert(fetestexcept(FE_ALL_EXCEPT) == 0);
    feraiseexcept(FE_OVERFLOW);
}
