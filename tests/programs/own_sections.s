# The zeroed sections of own_sections.c, which C has no way to ask for.
    .globl zeroes, large_zeroes, thread_zero

    .section .own_zeroes, "aw", @nobits
    .balign 64
zeroes:
    .zero 65536

    .section .lbss, "aw", @nobits
large_zeroes:
    .zero 8192

    .section .own_thread_zeroes, "awT", @nobits
    .balign 4
    .type thread_zero, @tls_object
thread_zero:
    .zero 4
