// Sections that a program names itself, as a POSIX program or a native app. Every run, and a child
// of fork(), must begin with what the link has put there.
#include <stdio.h>
#include <stdlib.h>

#define IN(name) __attribute__((section(name), used))
#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d\n", __LINE__), exit(1)))

extern volatile char zeroes[65536], large_zeroes[8192];
extern __thread volatile int thread_zero;

IN(".own_data") static volatile int numbers[4096] = {7};
IN(".kept") static volatile int named_like_the_kernels = 8;
IN(".ldata") static volatile int large = 9;
IN(".own_thread_data") static __thread volatile int thread_number = 10;
IN("own_constants") static const int one = 1;
IN("own_constants") static const int two = 2;
IN("own_table") __attribute__((aligned(256))) static int entry = 11;
extern const int __start_own_constants[], __stop_own_constants[];
extern volatile int __start_own_table[], __stop_own_table[];
extern const char __start_own_code[], __stop_own_code[];

IN("own_code") __attribute__((noinline)) static int twice(int n) {
    return 2 * n;
}

static volatile int constructed;
static void construct(void) {
    ++constructed;
}
IN(".ctors") static void (*old_constructor)(void) = construct;

// Returns once in a child, and then in the parent when that has succeeded.
int is_child(void);

static void check_and_change(void) {
    CHECK(zeroes[0]++ == 0 && zeroes[65535]++ == 0 && large_zeroes[8191]++ == 0);
    CHECK(numbers[0]++ == 7 && numbers[4095]++ == 0);
    CHECK(named_like_the_kernels++ == 8 && large++ == 9);
    CHECK(thread_number++ == 10 && thread_zero++ == 0);
    CHECK(__stop_own_constants - __start_own_constants == 2);
    CHECK(__start_own_constants[0] + __start_own_constants[1] == 3);
    CHECK(__stop_own_table - __start_own_table == 1 && __start_own_table[0]++ == 11);
    CHECK(__stop_own_code - __start_own_code > 0 && twice(constructed) == 2);
}

int main(void) {
    const int child = is_child();
    check_and_change();
    if (!child) puts("ok");
    return 0;
}
