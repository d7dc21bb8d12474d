// Every call that can be made long, made long, while a real-time thread of another process wakes
// over and over. For --virtual-time, where its lateness is a count of instructions.
#include <dirent.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/uio.h>

#include <atomic>
#include <string>
#include <thread>
#include <weft/thread.hpp>

#include "../posix/helpers.hpp"

namespace {

constexpr long ns_an_instruction = 128, most_instructions = 100'000;
constexpr size_t page = 4096, large = 32 << 20;
constexpr int many = 1000;

char* touched(size_t size, int flags = MAP_PRIVATE) {
    char* memory = map(size, flags);
    for (size_t at = 0; at < size; at += page) memory[at] = 1;
    return memory;
}

void fork_and_wait() {
    EXPECT(status_of(in_child([] {})) == 0);
}

void devices() {
    char* buffer = map(large);
    EXPECT(read(open("/dev/zero", O_RDONLY), buffer, large) == large);
    EXPECT(getrandom(buffer, 1 << 20, 0) == 1 << 20);
}

void console() {
    std::string text(20'000, '.');
    text.back() = '\n';
    EXPECT(write(1, text.data(), text.size()) == 20'000);
}

void large_files() {
    const int file = open("/tmp/large", O_RDWR | O_CREAT, 0600);
    char* buffer = map(large);
    EXPECT(write(file, buffer, large) == large && pread(file, map(large), large, 0) == large);
    EXPECT(ftruncate(file, large / 2) == 0 && close(file) == 0 && unlink("/tmp/large") == 0);
}

void scattered_pipes() {
    int ends[2];
    EXPECT(pipe(ends) == 0);
    std::vector<iovec> pieces(1024);
    for (iovec& piece : pieces) piece = {map(page), 4};
    EXPECT(writev(ends[1], pieces.data(), 1024) == 4096 &&
           readv(ends[0], pieces.data(), 1024) == 4096);
    EXPECT(write(ends[1], map(65536), 65536) == 65536 && read(ends[0], map(65536), 65536) == 65536);
}

void large_mappings() {
    char* memory = touched(large);
    fork_and_wait();
    EXPECT(mprotect(memory, large, PROT_READ) == 0);
    void* moved = mremap(memory, large, large, MREMAP_MAYMOVE | MREMAP_FIXED, touched(large));
    EXPECT(moved != MAP_FAILED && madvise(moved, large / 2, MADV_DONTNEED) == 0);
    EXPECT(munmap(moved, large) == 0 && munmap(touched(large, MAP_SHARED), large) == 0);
    memset(sbrk(large), 1, large);
    sbrk(-static_cast<intptr_t>(large));
    touched(large);  // For the exit.
}

void sparse_mappings() {
    constexpr size_t stride = 4 << 20, size = 2 * many * stride;
    char* memory = map(size, MAP_PRIVATE | MAP_NORESERVE);
    for (size_t at = 0; at < size; at += stride) {
        memory[at] = 1;
        EXPECT(mprotect(memory + at, page, PROT_READ) == 0);
    }
    fork_and_wait();
    EXPECT(close(open("/proc/self/maps", O_RDONLY)) == 0 && mlock(memory, size) == 0);
    EXPECT(madvise(memory, size, MADV_DONTNEED) == 0 && mprotect(memory, size, PROT_NONE) == 0);
    EXPECT(munmap(memory, size) == 0);
}

void long_arguments() {
    const std::string word(100'000, 'x');
    std::vector<const char*> words(20'000, "nothing");
    words.insert(words.end(), 10, word.c_str());
    words.push_back(nullptr);
    touched(large);
    EXPECT(execv("/proc/self/exe", const_cast<char**>(words.data())) == 0);
}

void many_descriptors() {
    constexpr int count = 40'000;
    const rlimit limit{65536, 65536};
    int ends[2];
    EXPECT(setrlimit(RLIMIT_NOFILE, &limit) == 0 && pipe(ends) == 0);
    std::vector<pollfd> list;
    for (int number = ends[1] + 1; number < count; ++number) {
        list.push_back({dup3(ends[0], number, O_CLOEXEC), POLLIN, 0});
    }
    EXPECT(dup(0) == count && poll(list.data(), list.size(), 0) == 0);
    fd_set all;
    memset(&all, 0xff, sizeof all);
    fd_set same = all;
    timeval at_once{};
    EXPECT(select(FD_SETSIZE, nullptr, &all, &same, &at_once) > 0);
    fork_and_wait();
    EXPECT(execl("/proc/self/exe", "", "nothing", nullptr) == 0);
}

// One set of many files, and files in many sets, which hear from a thread, an interrupt and a
// signal.
void many_watchers() {
    const rlimit limit{65536, 65536};
    const sigset_t wanted = set_of(SIGUSR1);
    mask(SIG_BLOCK, SIGUSR1);
    EXPECT(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    const int outer = epoll_create1(0), bell = eventfd(0, 0),
              timer = timerfd_create(CLOCK_MONOTONIC, 0);
    const int signals = signalfd(-1, &wanted, 0);
    std::vector<epoll_event> events(many);
    std::vector<pollfd> list;
    for (int i = 0; i < many; ++i) {
        const int set = epoll_create1(0);
        epoll_event request{EPOLLIN, {}};
        for (const int file : {bell, timer, signals}) {
            EXPECT(epoll_ctl(set, EPOLL_CTL_ADD, file, &request) == 0);
        }
        EXPECT(epoll_ctl(outer, EPOLL_CTL_ADD, set, &request) == 0);
        list.push_back({set, POLLIN, 0});
    }
    const itimerspec soon{{}, to_timespec(2000 * millisecond)};
    EXPECT(timerfd_settime(timer, 0, &soon, nullptr) == 0 && poll(list.data(), many, -1) > 0);
    EXPECT(eventfd_write(bell, 1) == 0 && raise(SIGUSR1) == 0);
    EXPECT(epoll_wait(outer, events.data(), many, 0) == many);
    EXPECT(close(bell) == 0 && close(outer) == 0);
    fork_and_wait();
}

void full_sockets() {
    for (const int type : {SOCK_STREAM, SOCK_DGRAM}) {
        int ends[2];
        char* buffer = map(large);
        EXPECT(socketpair(AF_UNIX, type | SOCK_NONBLOCK, 0, ends) == 0);
        while (write(ends[0], buffer, 1) == 1) continue;
        EXPECT(read(ends[1], buffer, large) > 0 && write(ends[1], buffer, 200'000) == 200'000);
        EXPECT(read(ends[0], buffer, large) == 200'000 && close(ends[1]) == 0);
    }
}

void many_names() {
    EXPECT(chdir("/tmp") == 0);
    for (int i = 0; i < 10 * many; ++i) EXPECT(mkdir(std::to_string(i).c_str(), 0700) == 0);
    EXPECT(syscall(SYS_getdents64, open(".", O_RDONLY), map(1 << 20), 1 << 20) > 10 * many);
    std::string path = "/tmp/9999";
    EXPECT(chdir("9999") == 0);
    for (; path.size() < 4000; path += "/d") EXPECT(mkdir("d", 0700) == 0 && chdir("d") == 0);
    EXPECT(getcwd(map(page), page) == path && rename("/tmp/1", (path + "/e").c_str()) == 0);
}

void many_record_locks() {
    const int file = open("/tmp/locked", O_RDWR | O_CREAT, 0600);
    for (int i = 0; i < many; ++i) {
        flock range{F_WRLCK, SEEK_SET, 2L * i, 1, 0};
        EXPECT(fcntl(file, F_SETLK, &range) == 0);
    }
}

void many_waiters() {
    std::atomic<int> waiting = 0;
    int word = 0, other = 0, ends[2];
    EXPECT(pipe(ends) == 0);
    const Crowd crowd(many, [&] {
        ++waiting;
        syscall(SYS_futex, &word, FUTEX_WAIT_BITSET, 0, nullptr, nullptr, 1);
        ++waiting;
        EXPECT(read(ends[0], &word, 1) == 0);
    });
    await([&] { return waiting == many; });
    usleep(100'000);
    EXPECT(*weft::thread_list({}) > many);
    EXPECT(syscall(SYS_futex, &word, FUTEX_WAKE_BITSET, INT_MAX, nullptr, nullptr, 2) == 0);
    EXPECT(syscall(SYS_futex, &word, FUTEX_CMP_REQUEUE, 0, INT_MAX, &other, 0) == many);
    EXPECT(syscall(SYS_futex, &other, FUTEX_WAKE, INT_MAX) == many);
    await([&] { return waiting == 2 * many; });
    EXPECT(close(ends[1]) == 0);
}

void many_threads_to_stop_and_kill() {
    auto& is_ready = make_shared_with_children<std::atomic<bool>>();
    const pid_t child = in_child([&] {
        const Crowd crowd(many, sleep_forever);
        is_ready = true;
    });
    await([&] { return is_ready.load(); });
    EXPECT(kill(child, SIGSTOP) == 0 && kill(child, SIGCONT) == 0 && kill(child, SIGTERM) == 0);
    EXPECT(status_of(child) == 128 + SIGTERM);
    new Crowd(many, sleep_forever);  // For the exit.
}

void many_children() {
    const pid_t leader = in_child(sleep_forever);
    EXPECT(setpgid(leader, leader) == 0);
    for (int i = 0; i < many / 2; ++i) EXPECT(setpgid(in_child(sleep_forever), leader) == 0);
    EXPECT(kill(-leader, SIGSTOP) == 0 && kill(-leader, SIGKILL) == 0);
    EXPECT(waitpid(-leader, nullptr, 0) > 0);  // The rest are left as orphans.
}

void many_signals_and_timers() {
    for (const int signal : {SIGRTMIN, SIGRTMIN + 1}) {
        mask(SIG_BLOCK, signal);
        for (int i = 0; i < 4 * many; ++i) EXPECT(sigqueue(getpid(), signal, {}) == 0);
        if (signal == SIGRTMIN) handle(signal, SIG_IGN);
    }
    for (int i = 0; i < many; ++i) start_timer(CLOCK_MONOTONIC, SIGRTMIN + 1, 50 * millisecond);
}

void many_robust_mutexes() {
    pthread_mutexattr_t robust;
    pthread_mutexattr_init(&robust);
    pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
    std::vector<pthread_mutex_t> mutexes(2 * many);
    std::thread([&] {
        for (pthread_mutex_t& mutex : mutexes) {
            EXPECT(pthread_mutex_init(&mutex, &robust) == 0 && pthread_mutex_lock(&mutex) == 0);
        }
    }).join();
    EXPECT(pthread_mutex_lock(mutexes.data()) == EOWNERDEAD);
}

// All of them are woken before any runs, so this one has no sleeper to be on time for.
void many_sleepers() {
    const timespec deadline = to_timespec(ns_on(CLOCK_MONOTONIC) + 60'000 * millisecond);
    const Crowd crowd(many,
                      [&] { clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, nullptr); });
}

template <void (*work)()>
void beside_a_sleeper() {
    const pid_t worker = in_child(work);
    become(50);
    long worst = 0;
    int status = -1;
    while (waitpid(worker, &status, WNOHANG) == 0) {
        const long due = ns_on(CLOCK_MONOTONIC) + 3 * millisecond;
        const timespec deadline = to_timespec(due);
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, nullptr);
        worst = std::max(worst, (ns_on(CLOCK_MONOTONIC) - due) / ns_an_instruction);
    }
    become(0, SCHED_OTHER);
    printf("the sleeper was late by at most %ld instructions\n", worst);
    EXPECT(status == 0 && worst <= most_instructions);
}

}  // namespace

int main(int, char** argv) {
    return run_cases(
        {CASE(beside_a_sleeper<devices>), CASE(beside_a_sleeper<console>),
         CASE(beside_a_sleeper<large_files>), CASE(beside_a_sleeper<scattered_pipes>),
         CASE(beside_a_sleeper<large_mappings>), CASE(beside_a_sleeper<sparse_mappings>),
         CASE(beside_a_sleeper<long_arguments>), CASE(beside_a_sleeper<many_descriptors>),
         CASE(beside_a_sleeper<many_names>), CASE(beside_a_sleeper<many_record_locks>),
         CASE(beside_a_sleeper<many_waiters>), CASE(beside_a_sleeper<many_watchers>),
         CASE(beside_a_sleeper<full_sockets>),
         CASE(beside_a_sleeper<many_threads_to_stop_and_kill>),
         CASE(beside_a_sleeper<many_children>), CASE(beside_a_sleeper<many_signals_and_timers>),
         CASE(beside_a_sleeper<many_robust_mutexes>), CASE(many_sleepers)},
        argv[1]);
}
