// Registers, the red zone, x87, SSE, AVX and TLS survive preemption, migration and signals.
#include <sched.h>
#include <sys/time.h>

#include <atomic>
#include <cfenv>
#include <csignal>
#include <cstring>
#include <thread>
#include <vector>

#include "expect.hpp"

namespace {

thread_local long own;

// Holds `seed` in each kind of place during a long spin, and returns what it finds there
// afterwards.
template <bool avx>
void hold(long seed, long (&found)[8]) {
    asm volatile(
        "sub $256, %%rsp; mov %[seed], -120(%%rsp); mov %[seed], %%r8; fildq -120(%%rsp)\n"
        "movq %[seed], %%xmm9\n"
        ".if %c[avx]; vinsertf128 $1, %%xmm9, %%ymm9, %%ymm9; .endif\n"
        "mov $24, %%eax; syscall\n"  // sched_yield, from outside libc.
        "mov $2000000, %%ecx; stc; 1: dec %%ecx; jnz 1b\n"
        "mov %[seed], %%rax; sbb $-1, %%rax; mov %%rax, (%[out])\n"
        "mov -120(%%rsp), %%rax; mov %%rax, 8(%[out]); mov %%r8, 16(%[out])\n"
        "fistpq 24(%[out]); movq %%xmm9, 32(%[out])\n"
        ".if %c[avx]; vextractf128 $1, %%ymm9, %%xmm9; .endif\n"
        "movq %%xmm9, 40(%[out]); add $256, %%rsp"
        :
        : [seed] "S"(seed), [out] "D"(found), [avx] "i"(avx)
        : "rax", "rcx", "r8", "r11", "xmm9", "memory", "cc");
}

void work(int index, const cpu_set_t& allowed) {
    constexpr int roundings[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
    fesetround(roundings[index % 4]);
    if (index % 2 != 0) feraiseexcept(FE_OVERFLOW);
    for (int round = 0; round < 8; ++round) {
        cpu_set_t one;
        CPU_ZERO(&one);
        CPU_SET((index + round) % CPU_COUNT(&allowed), &one);
        sched_setaffinity(0, sizeof one, &one);
        own = 1000 * index + round;
        long found[8];
        __builtin_cpu_supports("avx") ? hold<true>(own, found) : hold<false>(own, found);
        usleep(100);
        for (int i = 0; i < 6; ++i) EXPECT(found[i] == 1000 * index + round);
        EXPECT(own == found[0] && fegetround() == roundings[index % 4]);
        EXPECT((fetestexcept(FE_OVERFLOW) != 0) == (index % 2 != 0));
    }
}

}  // namespace

int main() {
    signal(SIGALRM, [](int) { asm volatile("fld1; fstp %%st; pxor %%xmm9, %%xmm9" ::: "xmm9"); });
    const itimerval every{{0, 1000}, {0, 1000}};
    setitimer(ITIMER_REAL, &every, nullptr);
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    std::vector<std::thread> threads(8);
    for (int i = 1; i < 8; ++i) threads[i] = std::thread(work, i, allowed);
    work(0, allowed);
    for (int i = 1; i < 8; ++i) threads[i].join();
    puts("all survived");
}
