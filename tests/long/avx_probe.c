// Says how far AVX works, as the only process of Linux or of Weft.
#include <cpuid.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <termios.h>
#include <unistd.h>

static sigjmp_buf before_the_fault;

static void on_fault(int number) {
    siglongjmp(before_the_fault, number);
}

// Under a hypervisor CPUID leaves the guest, so the upper half has to outlive an exit.
static int upper_half_survives(void) {
    long found = 0;
    __asm__ volatile(
        "vzeroupper; vmovq %[value], %%xmm1; vinsertf128 $1, %%xmm1, %%ymm0, %%ymm0\n"
        "xor %%eax, %%eax; cpuid\n"
        "vextractf128 $1, %%ymm0, %%xmm1; vmovq %%xmm1, %[found]"
        : [found] "=r"(found)
        : [value] "r"(42L)
        : "rax", "rbx", "rcx", "rdx", "xmm0", "xmm1", "cc");
    return found == 42;
}

int main(void) {
    unsigned eax, ebx, ecx, edx;
    __cpuid(1, eax, ebx, ecx, edx);
    printf("probe: AVX is %s\n", (ecx & bit_AVX) != 0 ? "offered" : "not offered");
    if ((ecx & bit_OSXSAVE) != 0) {
        __asm__ volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
        printf("probe: XSAVE is on, and XCR0 is %#x\n", eax);
    } else {
        printf("probe: XSAVE is off\n");
    }
    signal(SIGILL, on_fault);
    if (sigsetjmp(before_the_fault, 1) == 0) {
        printf("probe: AVX %s\n", upper_half_survives() ? "works" : "loses state");
    } else {
        printf("probe: AVX faults\n");
    }
    fflush(stdout);
    tcdrain(STDOUT_FILENO);  // Linux ends with this process, and sends nothing more.
    return 0;
}
