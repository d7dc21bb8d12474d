// Resource limits, the counters of getrusage(), and membarrier().
#include <fcntl.h>
#include <linux/membarrier.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/utsname.h>

#include <atomic>
#include <cstdlib>
#include <string>
#include <thread>

#include "helpers.hpp"

namespace {

constexpr size_t kib = 1024, mib = 1024 * kib;

rlimit limit_on(int resource) {
    rlimit limit{};
    EXPECT(syscall(SYS_getrlimit, resource, &limit) == 0);
    return limit;
}

void limit(int resource, rlim_t soft) {
    const rlimit wanted{soft, limit_on(resource).rlim_max};
    EXPECT(setrlimit(resource, &wanted) == 0);
}

rusage usage_of(int who) {
    rusage usage{};
    EXPECT(getrusage(who, &usage) == 0);
    return usage;
}

[[gnu::noinline]] int dive(size_t bytes) {
    volatile char pad[16 * kib];
    pad[0] = 0;
    asm volatile("" : : "r"(pad));  // Or only that byte would be kept.
    return (bytes > sizeof pad ? dive(bytes - sizeof pad) : 0) + pad[0];
}

// A handler keeps the crash off the log.
void exit_on_overflow() {
    static char room[64 * kib];
    const stack_t stack{.ss_sp = room, .ss_size = sizeof room};
    struct sigaction action = {};
    action.sa_handler = [](int) { _exit(SIGSEGV); };
    action.sa_flags = SA_ONSTACK;
    EXPECT(sigaltstack(&stack, nullptr) == 0 && sigaction(SIGSEGV, &action, nullptr) == 0);
}

size_t main_stack_size() {
    pthread_attr_t attributes;
    void* lowest = nullptr;
    size_t size = 0;
    EXPECT(pthread_getattr_np(pthread_self(), &attributes) == 0);
    EXPECT(pthread_attr_getstack(&attributes, &lowest, &size) == 0);
    EXPECT(static_cast<size_t>(reinterpret_cast<char*>(&size) - static_cast<char*>(lowest)) < size);
    return size;
}

void setting_limits() {
    for (int resource = 0; resource < RLIMIT_NLIMITS; ++resource) {
        const rlimit old = limit_on(resource), upside_down{2, 1};
        EXPECT(syscall(SYS_setrlimit, resource, &old) == 0);
        EXPECT_ERROR(EINVAL, setrlimit(resource, &upside_down));
    }
    rlimit got{}, endless{RLIM_INFINITY, RLIM_INFINITY};
    EXPECT_ERROR(EINVAL, getrlimit(RLIMIT_NLIMITS, &got));
    EXPECT_ERROR(EPERM, setrlimit(RLIMIT_NOFILE, &endless));
    EXPECT_ERROR(ESRCH, prlimit(INT32_MAX, RLIMIT_CORE, nullptr, &got));

    limit(RLIMIT_LOCKS, 77);
    const pid_t child =
        in_child([] { await([] { return limit_on(RLIMIT_LOCKS).rlim_cur == 5; }); });
    const rlimit five{5, 5};
    EXPECT(prlimit(child, RLIMIT_LOCKS, &five, &got) == 0 && got.rlim_cur == 77);
    EXPECT(status_of(child) == 0 && limit_on(RLIMIT_LOCKS).rlim_cur == 77);
}

void stack() {
    for (const bool over_exec : {false, true}) {
        for (const auto& [soft, depth] :
             std::initializer_list<std::pair<rlim_t, size_t>>{{mib, 768 * kib},
                                                              {mib, 2 * mib},
                                                              {12 * mib, 11 * mib},
                                                              {12 * mib, 13 * mib},
                                                              {RLIM_INFINITY, 24 * mib}}) {
            const pid_t child = in_child([&, soft = soft, depth = depth] {
                limit(RLIMIT_STACK, soft);
                if (over_exec) {
                    execl("/proc/self/exe", "again", "dive", std::to_string(depth).c_str(),
                          nullptr);
                }
                exit_on_overflow();
                EXPECT(main_stack_size() <= soft && (main_stack_size() > depth) == (depth < soft));
                dive(depth);
            });
            EXPECT(status_of(child) == (depth < soft ? 0 : SIGSEGV));
        }
    }
}

void stack_keeps_what_it_has() {
    dive(2 * mib);
    limit(RLIMIT_STACK, mib);
    EXPECT(status_of(in_child([] { dive(2 * mib - 64 * kib); })) == 0);
}

void descriptors() {
    const int lowest = dup(0);
    limit(RLIMIT_NOFILE, lowest + 3);
    EXPECT(dup(0) == lowest + 1 && dup(0) == lowest + 2);
    EXPECT_ERROR(EMFILE, dup(0));
    EXPECT(close(lowest + 1) == 0 && dup(0) == lowest + 1);
    limit(RLIMIT_NOFILE, 4000);
    EXPECT(fcntl(0, F_DUPFD, 3999) == 3999 && dup(0) == lowest + 3);
}

void* try_map(size_t size, int access, int flags = MAP_PRIVATE, void* at = nullptr) {
    return mmap(at, size, access, flags | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

void addresses() {
    limit(RLIMIT_AS, 1024 * mib);
    void* most = try_map(800 * mib, PROT_NONE);
    EXPECT(most != MAP_FAILED);
    EXPECT_ERROR(ENOMEM, try_map(300 * mib, PROT_NONE));
    EXPECT_ERROR(ENOMEM, mremap(most, 800 * mib, 1100 * mib, MREMAP_MAYMOVE));
    EXPECT(try_map(800 * mib, PROT_READ, MAP_PRIVATE | MAP_FIXED, most) == most);
    EXPECT(munmap(most, 400 * mib) == 0 && try_map(300 * mib, PROT_NONE) != MAP_FAILED);
}

void data() {
    constexpr int both = PROT_READ | PROT_WRITE;
    limit(RLIMIT_DATA, 32 * mib);
    void* reserved = try_map(64 * mib, PROT_NONE);
    EXPECT(reserved != MAP_FAILED && try_map(64 * mib, both, MAP_SHARED) != MAP_FAILED);
    EXPECT_ERROR(ENOMEM, try_map(40 * mib, both));
    EXPECT_ERROR(ENOMEM, sbrk(40 * mib));
    EXPECT(mprotect(reserved, 20 * mib, both) == 0 && mprotect(reserved, 24 * mib, both) == 0);
    EXPECT_ERROR(ENOMEM, mprotect(reserved, 40 * mib, both));
    EXPECT(mprotect(reserved, 64 * mib, PROT_READ) == 0 && try_map(20 * mib, both) != MAP_FAILED);
}

volatile sig_atomic_t signalled = 0;
void count_signal(int) {
    signalled = signalled + 1;
}

void file_size() {
    const int file = fileno(tmpfile());
    handle(SIGXFSZ, count_signal);
    limit(RLIMIT_FSIZE, 5000);
    EXPECT(pwrite(file, "0123456789", 10, 4996) == 4 && signalled == 0);
    EXPECT_ERROR(EFBIG, pwrite(file, "x", 1, 5000));
    EXPECT_ERROR(EFBIG, ftruncate(file, 5001));
    EXPECT(signalled == 2 && ftruncate(file, 5000) == 0);
}

void cpu_time() {
    handle(SIGXCPU, count_signal);
    limit(RLIMIT_CPU, 1);
    while (signalled == 0) continue;
    EXPECT(ns_on(CLOCK_PROCESS_CPUTIME_ID) > 900 * millisecond &&
           limit_on(RLIMIT_CPU).rlim_cur == 2);
    EXPECT(status_of(in_child([] {
               const rlimit none{0, 0};
               EXPECT(setrlimit(RLIMIT_CPU, &none) == 0);
               spin_forever();
           })) == 128 + SIGKILL);
}

// Not every user of Linux may have a real-time thread.
void realtime_without_a_wait() {
    handle(SIGXCPU, count_signal);
    limit(RLIMIT_RTTIME, 50'000);
    while (ns_on(CLOCK_THREAD_CPUTIME_ID) < 100 * millisecond) continue;
    EXPECT(signalled == 0);
    const sched_param lowest{1};
    if (sched_setscheduler(0, SCHED_FIFO, &lowest) != 0) return;
    while (signalled == 0) continue;
}

// Linux counts those of all the user's processes.
void pending_signals() {
    mask(SIG_BLOCK, SIGRTMIN);
    limit(RLIMIT_SIGPENDING, 0);
    EXPECT_ERROR(EAGAIN, sigqueue(getpid(), SIGRTMIN, {}));
    limit(RLIMIT_SIGPENDING, 200);
    int queued = 0;
    while (sigqueue(getpid(), SIGRTMIN, {}) == 0) ++queued;
    EXPECT(errno == EAGAIN && queued > 0 && queued <= 200);
}

void sleep_often(int count) {
    for (int i = 0; i < count; ++i) usleep(2000);
}

void touch(size_t size) {
    char* memory = map(size);
    madvise(memory, size, MADV_NOHUGEPAGE);
    for (size_t i = 0; i < size; i += 4096) memory[i] = 1;
    EXPECT(munmap(memory, size) == 0);
}

// A sleep may be over before the thread has left its CPU.
void counting_switches() {
    std::thread(sleep_often, 40).join();
    EXPECT(usage_of(RUSAGE_THREAD).ru_nvcsw < 20 && usage_of(RUSAGE_SELF).ru_nvcsw >= 20);
    sleep_often(40);
    EXPECT(usage_of(RUSAGE_THREAD).ru_nvcsw >= 20 && usage_of(RUSAGE_SELF).ru_nvcsw >= 40);

    pin(sched_getcpu());
    const rusage before = usage_of(RUSAGE_THREAD);
    const std::jthread rival([](const std::stop_token& stop) {
        while (!stop.stop_requested()) continue;
    });
    while (usage_of(RUSAGE_THREAD).ru_nivcsw < before.ru_nivcsw + 10) continue;
    EXPECT(usage_of(RUSAGE_THREAD).ru_nvcsw < before.ru_nvcsw + 5);
    EXPECT(usage_of(RUSAGE_SELF).ru_nivcsw >= before.ru_nivcsw + 15);
}

void counting_memory() {
    const rusage before = usage_of(RUSAGE_SELF);
    for (int i = 0; i < 3; ++i) touch(8 * mib);
    const rusage after = usage_of(RUSAGE_SELF);
    EXPECT(after.ru_minflt - before.ru_minflt >= 6144 && after.ru_minflt - before.ru_minflt < 6400);
    EXPECT(after.ru_maxrss > 7000 && after.ru_maxrss < before.ru_maxrss + 10'000);
}

void counting_children() {
    const pid_t child = in_child([] {
        EXPECT(status_of(in_child([] { touch(12 * mib); })) == 0);
        sleep_often(40);
        execl("/proc/self/exe", "again", "dive", "0", nullptr);
    });
    rusage waited{};
    EXPECT(usage_of(RUSAGE_CHILDREN).ru_minflt == 0 && wait4(child, nullptr, 0, &waited) == child);
    for (const rusage& usage : {waited, usage_of(RUSAGE_CHILDREN)}) {
        EXPECT(usage.ru_maxrss > 11'000 && usage.ru_minflt >= 3072 && usage.ru_nvcsw >= 20);
    }
    EXPECT(usage_of(RUSAGE_SELF).ru_minflt < 3072);
}

long membarrier(int command) {
    return syscall(SYS_membarrier, command, 0, 0);
}

// Each side stores and then loads, and only one pays for a barrier. They must never both miss.
void barriers() {
    constexpr int rounds = 3000;
    EXPECT((membarrier(MEMBARRIER_CMD_QUERY) & MEMBARRIER_CMD_PRIVATE_EXPEDITED) != 0);
    EXPECT_ERROR(EPERM, membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED));
    EXPECT_ERROR(EINVAL, membarrier(3));
    EXPECT(membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) == 0);
    EXPECT(membarrier(MEMBARRIER_CMD_GLOBAL_EXPEDITED) == 0);

    std::atomic<int> light = 0, heavy = 0, seen_by_light = 0, done = 0, begun = 0;
    const auto wait_for = [](const std::atomic<int>& word, int round) {
        for (int spins = 0; word != round; ++spins) {
            if (spins > 1000) sched_yield();
        }
    };
    const std::jthread other([&] {
        for (int round = 1; round <= rounds; ++round) {
            wait_for(begun, round);
            light.store(round, std::memory_order_relaxed);
            std::atomic_signal_fence(std::memory_order_seq_cst);
            seen_by_light.store(heavy.load(std::memory_order_relaxed), std::memory_order_relaxed);
            done = round;
        }
    });
    for (int round = 1; round <= rounds; ++round) {
        begun = round;
        heavy.store(round, std::memory_order_relaxed);
        EXPECT(membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0);
        const int seen = light.load(std::memory_order_relaxed);
        wait_for(done, round);
        EXPECT(seen == round || seen_by_light == round);
    }
}

// In ring 0 a program can hold off the interrupt, and so see that the caller waits for it.
void barriers_interrupt() {
    utsname system{};
    EXPECT(uname(&system) == 0 && membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) == 0);
    if (strcmp(system.sysname, "Weft") != 0 || std::thread::hardware_concurrency() == 1) return;
    pin(0);
    for (const int command : {MEMBARRIER_CMD_PRIVATE_EXPEDITED, MEMBARRIER_CMD_GLOBAL}) {
        enum { starting, deaf, asked, listening };
        std::atomic<int> stage = starting;
        const std::jthread other([&] {
            pin(1);
            asm volatile("cli");
            for (stage = deaf; stage != asked;) continue;
            for (int i = 0; i < 10'000'000; ++i) asm volatile("");
            stage = listening;
            asm volatile("sti");
        });
        while (stage != deaf) sched_yield();
        stage = asked;
        EXPECT(membarrier(command) == 0 && stage == listening);
    }
}

}  // namespace

int main(int count, char** arguments) {
    if (count == 3) {
        exit_on_overflow();
        return dive(strtoul(arguments[2], nullptr, 10));
    }
    return run_cases(
        {CASE(alone<setting_limits>), CASE(stack), CASE(alone<stack_keeps_what_it_has>),
         CASE(alone<descriptors>), CASE(alone<addresses>), CASE(alone<data>),
         CASE(alone<file_size>), CASE(alone<cpu_time>), CASE(alone<realtime_without_a_wait>),
         CASE(alone<pending_signals>), CASE(alone<counting_switches>), CASE(alone<counting_memory>),
         CASE(alone<counting_children>), CASE(alone<barriers>), CASE(alone<barriers_interrupt>)},
        count == 2 ? arguments[1] : nullptr);
}
