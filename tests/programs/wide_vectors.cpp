// Prints what a thread costs, and where there is AVX-512 checks that all its registers survive
// preemption, migration, calls, signals and fork.
#include <sched.h>
#include <sys/syscall.h>
#include <sys/time.h>

#include <atomic>
#include <csignal>
#include <latch>
#include <thread>
#include <vector>
#include <weft/machine.hpp>
#include <weft/memory.hpp>

#include "../posix/expect.hpp"

namespace {

struct Registers {
    uint64_t zmm[32][8];
    uint64_t masks[8];
};

#define EACH_MASK(text) ".irp n, 0,1,2,3,4,5,6,7\n" text "\n.endr\n"
#define EACH_ZMM(text)                                                                             \
    ".irp n, "                                                                                     \
    "0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n" text \
    "\n.endr\n"

std::atomic<int> signals_taken;

// Loads all registers, makes a call, spins until `*counter` has moved on, and checks them all.
long hold(uint64_t seed, long call, const std::atomic<int>* counter, int until) {
    Registers loaded, found;
    for (auto& lanes : loaded.zmm) {
        for (uint64_t& lane : lanes) lane = seed = seed * 6364136223846793005 + 1;
    }
    for (uint64_t& mask : loaded.masks) mask = seed = seed * 6364136223846793005 + 1;
    asm volatile(EACH_ZMM("vmovdqu64 64*\\n(%[in]), %%zmm\\n")
                 EACH_MASK("kmovq 2048+8*\\n(%[in]), %%k\\n")
                 "syscall; 1: cmp %[until], (%[counter]); jl 1b\n"
                 EACH_ZMM("vmovdqu64 %%zmm\\n, 64*\\n(%[out])")
                 EACH_MASK("kmovq %%k\\n, 2048+8*\\n(%[out])")
                 : "+a"(call)
                 : [in] "r"(&loaded), [out] "r"(&found), [counter] "r"(counter), [until] "r"(until)
                 : "rcx", "r11", "memory", "cc", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6",
                   "xmm7", "xmm8", "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15");
    EXPECT(memcmp(&loaded, &found, sizeof found) == 0);
    return call;
}

// With more threads than CPUs, a turn can only come round by preemption.
void preemption() {
    const int count = 2 * static_cast<int>(std::thread::hardware_concurrency()) + 1;
    std::atomic<int> turn;
    std::vector<std::jthread> threads(count);
    for (int i = 0; i < count; ++i) {
        threads[i] = std::jthread([&, i] {
            for (int mine = i; mine < 3 * count; mine += count) {
                hold(mine, mine % 2 != 0 ? SYS_sched_yield : SYS_getpid, &turn, mine);
                ++turn;
            }
        });
    }
}

void signal_handlers() {
    signal(SIGALRM, [](int) { hold(99, SYS_sched_yield, &signals_taken, ++signals_taken); });
    const itimerval every{{0, 5000}, {0, 5000}}, off{};
    setitimer(ITIMER_REAL, &every, nullptr);
    hold(1, SYS_getpid, &signals_taken, 3);
    setitimer(ITIMER_REAL, &off, nullptr);
}

void forking() {
    const long child = hold(2, SYS_fork, &signals_taken, 0);
    if (child == 0) _exit(0);
    EXPECT(status_of(static_cast<pid_t>(child)) == 0);
}

void print_cost() {
    constexpr int count = 200;
    std::latch all_there(count + 1), may_end(1);
    std::vector<std::jthread> threads(count);
    const size_t before = weft::memory_info().free_pages;
    for (std::jthread& thread : threads) {
        thread = std::jthread([&] { all_there.count_down(), may_end.wait(); });
    }
    all_there.arrive_and_wait();
    printf("pages for %d threads: %zu\n", count, before - weft::memory_info().free_pages);
    may_end.count_down();
}

}  // namespace

int main() {
    print_cost();
    printf("%d bits\n", weft::machine_info().vector_bits);
    EXPECT((__builtin_cpu_supports("avx512bw") != 0) == (weft::machine_info().vector_bits == 512));
    if (!__builtin_cpu_supports("avx512bw")) return 0;
    return run_cases({CASE(preemption), CASE(signal_handlers), CASE(forking)});
}
