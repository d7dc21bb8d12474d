// Signals and the timers that send them.
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>

#include <atomic>
#include <chrono>
#include <csetjmp>
#include <csignal>
#include <thread>

#include "expect.hpp"

namespace {

std::atomic<int> caught, caught_on;
siginfo_t last;

void catch_with(int signal, int flags, void (*handler)(int, siginfo_t*, void*) = nullptr) {
    struct sigaction action = {};
    action.sa_flags = SA_SIGINFO | flags;
    action.sa_sigaction = handler != nullptr ? handler : [](int, siginfo_t* info, void*) {
        last = *info;
        caught_on = gettid();
        ++caught;
    };
    caught = 0;
    EXPECT(sigaction(signal, &action, nullptr) == 0);
}

sigset_t mask(int how, int signal) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, signal);
    pthread_sigmask(how, &set, nullptr);
    return set;
}

void masks_and_targets() {
    catch_with(SIGUSR1, 0);
    mask(SIG_BLOCK, SIGUSR1);
    kill(getpid(), SIGUSR1);
    kill(getpid(), SIGUSR1);
    sigset_t pending;
    EXPECT(sigpending(&pending) == 0 && sigismember(&pending, SIGUSR1) && caught == 0);
    std::thread other([] {
        mask(SIG_UNBLOCK, SIGUSR1);
        EXPECT(caught == 1 && caught_on == gettid() && last.si_code == SI_USER &&
               last.si_pid == getpid());
        ++caught;
        while (caught != 3) continue;
        EXPECT(caught_on == gettid() && last.si_code == SI_TKILL);
    });
    while (caught != 2) usleep(500);
    pthread_kill(other.native_handle(), SIGUSR1);
    other.join();
    EXPECT_ERROR(EINVAL, signal(SIGKILL, SIG_IGN));
    EXPECT_ERROR(EINVAL, kill(getpid(), 100));
}

void queued_and_awaited() {
    const sigset_t set = mask(SIG_BLOCK, SIGRTMIN);
    for (int i = 0; i < 3; ++i) sigqueue(getpid(), SIGRTMIN, {.sival_int = i});
    siginfo_t info;
    for (int i = 0; i < 3; ++i) {
        EXPECT(sigwaitinfo(&set, &info) == SIGRTMIN && info.si_value.sival_int == i);
    }
    const timespec moment{0, 1'000'000};
    EXPECT_ERROR(EAGAIN, sigtimedwait(&set, &info, &moment));

    catch_with(SIGUSR1, 0);
    raise(SIGUSR1);
    sigset_t none, now;
    sigemptyset(&none);
    EXPECT_ERROR(EINTR, sigsuspend(&none));
    EXPECT(caught == 1 && sigprocmask(0, nullptr, &now) == 0 && sigismember(&now, SIGUSR1));
}

void interrupted_calls() {
    static int ends[2];
    char byte;
    EXPECT(pipe(ends) == 0);
    catch_with(SIGALRM, 0);
    itimerval every{{0, 2000}, {0, 2000}};
    setitimer(ITIMER_REAL, &every, nullptr);
    EXPECT_ERROR(EINTR, read(ends[0], &byte, 1));
    catch_with(SIGALRM, SA_RESTART, [](int, siginfo_t*, void*) {
        if (++caught == 5) EXPECT(write(ends[1], "x", 1) == 1);
    });
    EXPECT(read(ends[0], &byte, 1) == 1 && caught >= 5);
    timespec span{1000, 0};
    EXPECT_ERROR(EINTR, nanosleep(&span, &span));
    EXPECT(span.tv_sec > 900 && span.tv_sec <= 1000);
    every = {};
    setitimer(ITIMER_REAL, &every, nullptr);
    EXPECT(alarm(50) == 0 && alarm(0) > 40);
}

[[gnu::noinline]] int recurse(int depth) {
    const volatile int kept = depth;
    return kept < 0 ? 0 : recurse(depth + 1) + kept;
}

void faults() {
    static sigjmp_buf back;
    static char spare[1 << 16];
    const stack_t stack{spare, 0, sizeof spare};
    EXPECT(sigaltstack(&stack, nullptr) == 0);
    catch_with(SIGSEGV, SA_ONSTACK, [](int, siginfo_t* info, void*) {
        stack_t now;
        EXPECT(sigaltstack(nullptr, &now) == 0 && now.ss_flags == SS_ONSTACK);
        last = *info;
        siglongjmp(back, 1);
    });
    auto* page = static_cast<volatile char*>(
        mmap(nullptr, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    if (sigsetjmp(back, 1) == 0) page[5] = 1;
    EXPECT(last.si_addr == page + 5 && last.si_code == SEGV_ACCERR);
    if (sigsetjmp(back, 1) == 0) recurse(0);
    EXPECT(last.si_addr != page + 5);
    signal(SIGSEGV, SIG_DFL);
}

void children() {
    catch_with(SIGCHLD, SA_RESTART);
    pid_t child = in_child([] { _exit(3); });
    EXPECT(status_of(child) == 3);
    while (caught == 0) usleep(500);
    EXPECT(last.si_pid == child && last.si_code == CLD_EXITED && last.si_status == 3);
    EXPECT(status_of(in_child([] { raise(SIGTERM); })) == 128 + SIGTERM);

    child = in_child([] {
        for (;;) pause();
    });
    int status = 0;
    kill(child, SIGSTOP);
    EXPECT(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
    kill(child, SIGCONT);
    EXPECT(waitpid(child, &status, WCONTINUED) == child && WIFCONTINUED(status));
    kill(child, SIGKILL);
    EXPECT(status_of(child) == 128 + SIGKILL);

    signal(SIGCHLD, SIG_IGN);
    in_child([] {});
    EXPECT_ERROR(ECHILD, wait(nullptr));
    signal(SIGCHLD, SIG_DFL);
}

void posix_timers() {
    for (const clockid_t clock : {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID}) {
        catch_with(SIGUSR2, 0);
        sigevent event = {};
        event.sigev_signo = SIGUSR2;
        event.sigev_value.sival_int = 42;
        timer_t timer;
        itimerspec setting{{}, {0, 2'000'000}};
        EXPECT(timer_create(clock, &event, &timer) == 0 &&
               timer_settime(timer, 0, &setting, nullptr) == 0);
        while (caught == 0) continue;
        EXPECT(last.si_code == SI_TIMER && last.si_value.sival_int == 42);
        EXPECT(timer_gettime(timer, &setting) == 0 && setting.it_value.tv_nsec == 0 &&
               timer_delete(timer) == 0);
    }
    sigevent event = {};
    event.sigev_notify = SIGEV_THREAD;
    event.sigev_notify_function = [](sigval) { ++caught; };
    timer_t timer;
    const itimerspec every{{0, 1'000'000}, {0, 1'000'000}};
    EXPECT(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0 &&
           timer_settime(timer, 0, &every, nullptr) == 0);
    while (caught < 4) usleep(500);
    EXPECT(timer_delete(timer) == 0);
}

// Only the signal can end the spin. In odd rounds its timer mostly fires during a call.
void timer_amid_calls() {
    using Clock = std::chrono::steady_clock;
    for (int round = 0; round < 40; ++round) {
        catch_with(SIGALRM, 0);
        ualarm(2000, 0);
        const auto last_call = Clock::now() + std::chrono::milliseconds(round % 2 != 0 ? 10 : 1);
        while (Clock::now() < last_call) getppid();
        while (caught == 0) continue;
    }
}

// The second signal interrupts the first one's handler before its first instruction.
void handlers_start_forwards() {
    static volatile int forwards;
    sigset_t both;
    sigemptyset(&both);
    for (const int number : {SIGUSR1, SIGUSR2}) {
        signal(number,
               [](int) { forwards = forwards + ((__builtin_ia32_readeflags_u64() & 0x400) == 0); });
        sigaddset(&both, number);
        sigprocmask(SIG_BLOCK, &both, nullptr);
        raise(number);
    }
    long result = SYS_rt_sigprocmask;
    asm volatile("mov $8, %%r10d; std; syscall; cld"
                 : "+a"(result)
                 : "D"(SIG_UNBLOCK), "S"(&both), "d"(0)
                 : "rcx", "r10", "r11", "memory");
    EXPECT(result == 0 && forwards == 2);
}

}  // namespace

int main() {
    return run_cases({CASE(masks_and_targets), CASE(queued_and_awaited), CASE(interrupted_calls),
                      CASE(faults), CASE(children), CASE(posix_timers), CASE(timer_amid_calls),
                      CASE(handlers_start_forwards)});
}
