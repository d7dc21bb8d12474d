// Correct programs, in which a race detector must find nothing: ordered_posix [NAME...]
// In each, one mechanism of POSIX, C11 or the machine is all that orders the accesses to plain
// data. Without NAME, prints the names.
#include <fcntl.h>
#include <linux/futex.h>
#include <malloc.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <threads.h>
#include <ucontext.h>
#include <unistd.h>

#include <atomic>
#include <cassert>
#include <cerrno>
#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <thread>
#include <utility>
#include <vector>

#include "ordered.hpp"
#include "scenarios.hpp"

namespace {

constexpr size_t page = 4096;

// For handlers and callbacks that take no argument, and for threads that outlive a scenario.
Data global;

template <class T>
T* opaque(T* pointer) {
    T* volatile copy = pointer;
    return copy;
}

[[gnu::noinline]] void fill(void* block, size_t size) {
    memset(opaque(block), 1, size);
    *opaque(static_cast<char*>(block)) = 2;
}

timespec soon(clockid_t clock) {
    timespec time;
    clock_gettime(clock, &time);
    ++time.tv_sec;
    return time;
}

// These call a function until it returns 0, with the kind of deadline that it takes.
template <auto function>
constexpr auto untimed = [](auto... arguments) {
    while (function(arguments...) != 0) sched_yield();
};

template <auto function>
constexpr auto timed = [](auto... arguments) {
    timespec deadline = soon(CLOCK_REALTIME);
    while (function(arguments..., &deadline) != 0) deadline = soon(CLOCK_REALTIME);
};

template <auto function>
constexpr auto clocked = [](auto... arguments) {
    timespec deadline = soon(CLOCK_MONOTONIC);
    while (function(arguments..., CLOCK_MONOTONIC, &deadline) != 0) {
        deadline = soon(CLOCK_MONOTONIC);
    }
};

// Threads

pthread_t start(void* (*body)(void*), void* argument = nullptr) {
    pthread_t thread;
    assert(pthread_create(&thread, nullptr, body, argument) == 0);
    return thread;
}

void* bump_global(void* /*unused*/) {
    global.bump();
    return nullptr;
}

void* bump_global_and_exit(void* /*unused*/) {
    global.bump();
    pthread_exit(nullptr);
}

void create() {
    global.bump();
    concurrently([] { concurrently([] { global.expect(1); }); }, [] { global.expect(1); });
}

template <auto& wait, auto body = bump_global>
void join() {
    wait(start(body), nullptr);
    global.expect(1);
}

void join_by_third() {
    const pthread_t thread = start(bump_global);
    concurrently([=] { pthread_join(thread, nullptr), global.expect(1); });
}

void join_cancelled() {
    const pthread_t thread = start([](void*) -> void* {
        for (global.bump();;) pause();
    });
    pthread_cancel(thread);
    pthread_join(thread, nullptr);
    global.expect(1);
}

void key_destructor() {
    pthread_key_t key;
    pthread_key_create(&key, [](void* data) { static_cast<Data*>(data)->bump(); });
    concurrently([&] { pthread_setspecific(key, &global); });
    global.expect(1);
    pthread_key_delete(key);
}

// Locks

void initialise(pthread_mutex_t& mutex, int (*set)(pthread_mutexattr_t*, int), int value) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    assert(set(&attributes, value) == 0 && pthread_mutex_init(&mutex, &attributes) == 0);
    pthread_mutexattr_destroy(&attributes);
}

template <auto& lock, auto set = pthread_mutexattr_settype, int value = PTHREAD_MUTEX_NORMAL>
void mutex() {
    pthread_mutex_t mutex;
    initialise(mutex, set, value);
    take_turns([&] { lock(&mutex); }, [&] { pthread_mutex_unlock(&mutex); });
    pthread_mutex_destroy(&mutex);
}

template <auto set, int value>
constexpr auto mutex_with = mutex<untimed<pthread_mutex_lock>, set, value>;

void mutex_recursive() {
    pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    take_turns(
        [&] {
            pthread_mutex_lock(&mutex);
            pthread_mutex_lock(&mutex);
            pthread_mutex_unlock(&mutex);
        },
        [&] { pthread_mutex_unlock(&mutex); });
}

void mutex_dead_owner() {
    pthread_mutex_t mutex;
    initialise(mutex, pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
    Cue locked;
    concurrently([&] { pthread_mutex_lock(&mutex), locked.give(), global.bump(); },
                 [&] {
                     locked.await();
                     assert(pthread_mutex_lock(&mutex) == EOWNERDEAD);
                     global.expect(1);
                     pthread_mutex_consistent(&mutex);
                     pthread_mutex_unlock(&mutex);
                 });
}

void mutex_freed_by_last_user() {
    struct Shared {
        pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
        int users = 2;
    };
    const auto leave = [shared = new Shared] {
        pthread_mutex_lock(&shared->mutex);
        const bool is_last = --shared->users == 0;
        pthread_mutex_unlock(&shared->mutex);
        if (is_last) pthread_mutex_destroy(&shared->mutex), delete shared;
    };
    concurrently(leave, leave);
}

template <auto& read_lock, auto& write_lock, int kind = PTHREAD_RWLOCK_DEFAULT_NP>
void rwlock() {
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, kind);
    pthread_rwlock_t lock;
    pthread_rwlock_init(&lock, &attributes);
    Cue written, read;
    const auto write = [&] { write_lock(&lock), global.bump(), pthread_rwlock_unlock(&lock); };
    const auto reader = [&] {
        written.await();
        read_lock(&lock), global.expect(1, 3), pthread_rwlock_unlock(&lock);
        read.give();
    };
    concurrently([&] { write(), written.give(), read.await(2), write(); }, write, reader, reader);
    pthread_rwlock_destroy(&lock);
}

template <auto& acquire>
void spinlock() {
    pthread_spinlock_t lock;
    pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE);
    take_turns([&] { acquire(&lock); }, [&] { pthread_spin_unlock(&lock); });
    pthread_spin_destroy(&lock);
}

template <auto& lock>
void file_lock() {
    take_turns([] { lock(stdout); }, [] { funlockfile(stdout); });
}

void once() {
    pthread_once_t control = PTHREAD_ONCE_INIT;
    const auto body = [&] { pthread_once(&control, [] { global.bump(); }), global.expect(1); };
    concurrently(body, body, body);
}

// Condition variables. The cues make sure that the mutex changes hands inside the wait.

template <auto& wait, auto wake = pthread_cond_signal, int waiters = 1>
void condition() {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
    Cue locked;
    const auto waiter = [&] {
        pthread_mutex_lock(&mutex);
        locked.give();
        while (global.value == 0) wait(&changed, &mutex);
        pthread_mutex_unlock(&mutex);
    };
    std::jthread threads[waiters];
    for (std::jthread& thread : threads) thread = std::jthread(waiter);
    locked.await(waiters);
    pthread_mutex_lock(&mutex);
    global.bump();
    wake(&changed);
    pthread_mutex_unlock(&mutex);
}

// A wait that times out must not be repeated before the predicate has been looked at.
int wait_timed(pthread_cond_t* changed, pthread_mutex_t* mutex) {
    const timespec deadline = soon(CLOCK_REALTIME);
    return pthread_cond_timedwait(changed, mutex, &deadline);
}

int wait_clocked(pthread_cond_t* changed, pthread_mutex_t* mutex) {
    const timespec deadline = soon(CLOCK_MONOTONIC);
    return pthread_cond_clockwait(changed, mutex, CLOCK_MONOTONIC, &deadline);
}

int wait_briefly(pthread_cond_t* changed, pthread_mutex_t* mutex) {
    timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_nsec += 1'000'000;
    deadline.tv_sec += deadline.tv_nsec / 1'000'000'000;
    deadline.tv_nsec %= 1'000'000'000;
    return pthread_cond_timedwait(changed, mutex, &deadline);
}

int wake_nobody(pthread_cond_t* /*changed*/) {
    return 0;
}

void condition_cancelled() {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    static Cue locked;
    const pthread_t waiter = start([](void*) -> void* {
        const auto clean_up = [](void*) { global.expect(1), pthread_mutex_unlock(&mutex); };
        pthread_mutex_lock(&mutex);
        pthread_cleanup_push(clean_up, nullptr);
        for (locked.give();;) pthread_cond_wait(&never, &mutex);
        pthread_cleanup_pop(0);
    });
    locked.await();
    pthread_mutex_lock(&mutex);
    // The write follows the request, so that only the mutex can order it.
    pthread_cancel(waiter);
    global.bump();
    pthread_mutex_unlock(&mutex);
    pthread_join(waiter, nullptr);
}

// Barriers

void barrier_reused() {
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, nullptr, 3);
    Data slots[3];
    const auto member = [&](int me) {
        for (int round = 1; round <= rounds; ++round) {
            slots[me].bump();
            pthread_barrier_wait(&barrier);
            slots[(me + 1) % 3].expect(round);
            pthread_barrier_wait(&barrier);
        }
    };
    concurrently([&] { member(0); }, [&] { member(1); }, [&] { member(2); });
    pthread_barrier_destroy(&barrier);
}

// The second pair may come and go while one of the first has yet to leave.
void barrier_crowded() {
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, nullptr, 2);
    Data slots[4];
    Cue passed;
    const auto member = [&](int me) {
        if (me >= 2) passed.await();
        slots[me].bump();
        pthread_barrier_wait(&barrier);
        passed.give();
        slots[me ^ 1].expect(1);
    };
    concurrently([&] { member(0); }, [&] { member(1); }, [&] { member(2); }, [&] { member(3); });
    pthread_barrier_destroy(&barrier);
}

void barrier_freed() {
    auto* const barrier = new pthread_barrier_t;
    pthread_barrier_init(barrier, nullptr, 3);
    Data slots[3];
    const auto member = [&](int me) {
        slots[me].bump();
        if (pthread_barrier_wait(barrier) != 0) pthread_barrier_destroy(barrier), delete barrier;
        slots[(me + 1) % 3].expect(1);
    };
    concurrently([&] { member(0); }, [&] { member(1); }, [&] { member(2); });
}

// Semaphores

struct Semaphore {
    explicit Semaphore(int is_shared = 0) { sem_init(&raw, is_shared, 0); }
    ~Semaphore() { sem_destroy(&raw); }
    void post() { sem_post(&raw); }
    void wait() { untimed<sem_wait>(&raw); }
    sem_t raw;
};

template <auto& wait>
void semaphore() {
    Semaphore ready;
    hand_over([&] { ready.post(); }, [&] { wait(&ready.raw); });
}

void semaphore_counting() {
    Semaphore ready;
    Data one, other;
    concurrently([&] { one.bump(), ready.post(); }, [&] { other.bump(), ready.post(); },
                 [&] { ready.wait(), ready.wait(), one.expect(1), other.expect(1); });
}

void semaphore_freed() {
    auto* const ready = new Semaphore;
    hand_over([=] { ready->post(); }, [=] { ready->wait(), delete ready; });
}

void semaphore_named() {
    char name[32];
    snprintf(name, sizeof name, "/ordered-posix-%d", getpid());
    sem_t* const ready = sem_open(name, O_CREAT | O_EXCL, 0600, 0);
    assert(ready != SEM_FAILED);
    sem_unlink(name);
    hand_over([=] { sem_post(ready); }, [=] { untimed<sem_wait>(ready); });
    sem_close(ready);
}

// C11. glibc does not route these through the exported pthread functions.

void c11_run(thrd_start_t body, void* argument = nullptr) {
    thrd_t thread;
    global.bump();
    assert(thrd_create(&thread, body, argument) == thrd_success);
    thrd_join(thread, nullptr);
    global.expect(2);
}

void c11_join() {
    c11_run([](void*) { return global.bump(), 0; });
}

void c11_exit() {
    c11_run([](void*) -> int { global.bump(), thrd_exit(0); });
}

void c11_detach() {
    static std::atomic<bool> is_done;
    const auto body = [](void*) {
        global.bump();
        thrd_yield();
        is_done = true;
        return 0;
    };
    thrd_t thread;
    global.bump();
    assert(thrd_create(&thread, body, nullptr) == thrd_success);
    thrd_detach(thread);
    for (const timespec nap{0, 100'000}; !is_done;) thrd_sleep(&nap, nullptr);
}

void c11_tss_destructor() {
    tss_t key;
    tss_create(&key, [](void* data) { static_cast<Data*>(data)->bump(); });
    c11_run([](void* own) { return tss_set(*static_cast<tss_t*>(own), &global); }, &key);
    tss_delete(key);
}

template <auto& lock, int type>
void c11_mutex() {
    constexpr int depth = (type & mtx_recursive) != 0 ? 2 : 1;
    mtx_t mutex;
    mtx_init(&mutex, type);
    take_turns(
        [&] {
            for (int i = 0; i < depth; ++i) lock(&mutex);
            for (int i = 1; i < depth; ++i) mtx_unlock(&mutex);
        },
        [&] { mtx_unlock(&mutex); });
    mtx_destroy(&mutex);
}

int c11_wait_timed(cnd_t* changed, mtx_t* mutex) {
    const timespec deadline = soon(CLOCK_REALTIME);
    return cnd_timedwait(changed, mutex, &deadline);
}

template <auto wait, auto wake>
void c11_condition() {
    mtx_t mutex;
    cnd_t changed;
    mtx_init(&mutex, mtx_plain);
    cnd_init(&changed);
    Cue locked;
    concurrently(
        [&] {
            mtx_lock(&mutex);
            for (locked.give(); global.value == 0;) wait(&changed, &mutex);
            mtx_unlock(&mutex);
        },
        [&] {
            locked.await();
            mtx_lock(&mutex), global.bump(), mtx_unlock(&mutex);
            wake(&changed);
        });
    cnd_destroy(&changed);
    mtx_destroy(&mutex);
}

void c11_once() {
    once_flag flag = ONCE_FLAG_INIT;
    const auto body = [&] { call_once(&flag, [] { global.bump(); }), global.expect(1); };
    concurrently(body, body, body);
}

// Pipes and files

struct Pipe {
    Pipe() {
        int ends[2];
        assert(pipe(ends) == 0);
        out = ends[0], in = ends[1];
    }
    int in, out;
};

void put(int descriptor) {
    assert(write(descriptor, "x", 1) == 1);
}

void get(int descriptor, ssize_t expected = 1) {
    char byte;
    assert(read(descriptor, &byte, 1) == expected);
}

void pipe_data() {
    const Pipe pipe;
    hand_over([&] { put(pipe.in); }, [&] { get(pipe.out); });
}

void pipe_nonblocking() {
    const Pipe pipe;
    fcntl(pipe.out, F_SETFL, O_NONBLOCK);
    hand_over([&] { put(pipe.in); },
              [&] {
                  for (char byte; read(pipe.out, &byte, 1) != 1;) sched_yield();
              });
}

void pipe_end() {
    const Pipe pipe;
    hand_over([&] { close(pipe.in); }, [&] { get(pipe.out, 0); });
}

template <auto send>
void pipe_poll() {
    const Pipe pipe;
    pollfd request{pipe.out, POLLIN, 0};
    hand_over([&] { send(pipe.in); }, [&] { assert(poll(&request, 1, -1) == 1); });
}

void pipe_select() {
    const Pipe pipe;
    fd_set set;
    FD_ZERO(&set);
    FD_SET(pipe.out, &set);
    hand_over([&] { put(pipe.in); },
              [&] { assert(select(pipe.out + 1, &set, nullptr, nullptr, nullptr) == 1); });
}

void pipe_vectors() {
    const Pipe pipe;
    const auto transfer = [](auto function, int descriptor) {
        char bytes[2] = {};
        const iovec parts[] = {{bytes, 1}, {bytes + 1, 1}};
        assert(function(descriptor, parts, 2) == 2);
    };
    hand_over([&] { transfer(writev, pipe.in); }, [&] { transfer(readv, pipe.out); });
}

void pipe_stdio() {
    const Pipe pipe;
    FILE* const in = fdopen(pipe.in, "w");
    FILE* const out = fdopen(pipe.out, "r");
    char line[8];
    hand_over([&] { fputs("line\n", in), fflush(in); },
              [&] { assert(fgets(line, sizeof line, out) != nullptr); });
    fclose(in);
    fclose(out);
}

void pipe_dup() {
    const Pipe pipe;
    const int in = dup(pipe.in), out = dup2(pipe.out, 20);
    close(pipe.in);
    close(pipe.out);
    hand_over([=] { put(in); }, [=] { get(out); });
}

void get_count(int descriptor) {
    uint64_t count;
    assert(read(descriptor, &count, sizeof count) == sizeof count);
}

void add_to(int set, int descriptor) {
    epoll_event event{EPOLLIN, {}};
    assert(epoll_ctl(set, EPOLL_CTL_ADD, descriptor, &event) == 0);
}

void await_set(int set) {
    epoll_event event;
    assert(epoll_wait(set, &event, 1, -1) == 1);
}

void by_epoll(int descriptor) {
    const int set = epoll_create1(0);
    add_to(set, descriptor);
    await_set(set);
}

template <auto receive>
void event_file() {
    const int bell = eventfd(0, 0);
    hand_over([=] { eventfd_write(bell, 1); }, [=] { receive(bell); });
}

template <auto receive>
void timer_file() {
    const int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    const itimerspec setting{{}, {0, 1000}};
    hand_over([&] { timerfd_settime(timer, 0, &setting, nullptr); }, [=] { receive(timer); });
}

void signal_file() {
    sigset_t wanted, before;
    sigemptyset(&wanted), sigaddset(&wanted, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &wanted, &before);
    const int file = signalfd(-1, &wanted, 0);
    signalfd_siginfo info;
    hand_over([] { kill(getpid(), SIGUSR2); }, [&] { assert(read(file, &info, sizeof info) > 0); });
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

// The file is ready all along, so only its addition orders anything.
void epoll_addition() {
    const int set = epoll_create1(0), bell = eventfd(1, 0);
    hand_over([=] { add_to(set, bell); }, [=] { await_set(set); });
}

template <bool by_shutdown>
void socket_pair() {
    int ends[2];
    char byte;
    assert(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    hand_over([&] { by_shutdown ? shutdown(ends[0], SHUT_WR) : send(ends[0], "x", 1, 0); },
              [&] { assert(recv(ends[1], &byte, 1, 0) == (by_shutdown ? 0 : 1)); });
}

void file_lock_closed() {
    char path[] = "/tmp/ordered-XXXXXX";
    const int first = mkstemp(path), second = open(path, O_RDONLY);
    assert(unlink(path) == 0 && flock(first, LOCK_EX) == 0);
    hand_over([=] { close(first); }, [=] { assert(flock(second, LOCK_EX) == 0); });
}

void file_by_offset() {
    char path[] = "/tmp/ordered-XXXXXX";
    const int file = mkstemp(path);
    assert(file >= 0 && unlink(path) == 0);
    hand_over([=] { assert(pwrite(file, "x", 1, 0) == 1); },
              [=] {
                  for (char byte; pread(file, &byte, 1, 0) != 1;) sched_yield();
              });
}

void file_opened_twice() {
    char path[] = "/tmp/ordered-XXXXXX";
    const int in = mkstemp(path), out = open(path, O_RDONLY);
    assert(in >= 0 && out >= 0 && unlink(path) == 0);
    hand_over([=] { put(in); },
              [=] {
                  for (char byte; read(out, &byte, 1) != 1;) sched_yield();
              });
}

// Signals

// Threads made afterwards inherit the mask.
sigset_t block(int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    pthread_sigmask(SIG_BLOCK, &set, nullptr);
    return set;
}

void by_handler(const sigset_t& /*set*/) {
    sigset_t none;
    sigemptyset(&none);
    sigsuspend(&none);
}

void by_sigwait(const sigset_t& set) {
    int number;
    untimed<sigwait>(&set, &number);
}

void by_sigwaitinfo(const sigset_t& set) {
    for (siginfo_t info; sigwaitinfo(&set, &info) < 0;) continue;
}

void by_sigtimedwait(const sigset_t& set) {
    for (const timespec limit{1, 0}; sigtimedwait(&set, nullptr, &limit) < 0;) continue;
}

void arm(sigevent event) {
    timer_t timer;
    assert(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    global.bump();
    const itimerspec shortly{{}, {0, 100'000}};
    assert(timer_settime(timer, 0, &shortly, nullptr) == 0);
}

void send_to_thread(pthread_t thread) {
    global.bump();
    pthread_kill(thread, SIGALRM);
}

void send_to_process(pthread_t /*thread*/) {
    global.bump();
    kill(getpid(), SIGALRM);
}

void queue_to_thread(pthread_t thread) {
    global.bump();
    pthread_sigqueue(thread, SIGALRM, {});
}

void queue_to_process(pthread_t /*thread*/) {
    global.bump();
    sigqueue(getpid(), SIGALRM, {});
}

void send_by_timer(pthread_t /*thread*/) {
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGALRM;
    arm(event);
}

void send_by_itimer(pthread_t /*thread*/) {
    global.bump();
    const itimerval shortly{{}, {0, 100}};
    setitimer(ITIMER_REAL, &shortly, nullptr);
}

template <auto send, auto receive>
void signalled() {
    const sigset_t set = block(SIGALRM);
    struct sigaction action {};
    action.sa_handler = [](int) { global.expect(1); };
    sigaction(SIGALRM, &action, nullptr);
    std::jthread receiver([&] { receive(set), global.expect(1); });
    send(receiver.native_handle());
}

void timer_thread() {
    static std::atomic<bool> has_fired;
    sigevent event{};
    event.sigev_notify = SIGEV_THREAD;
    event.sigev_notify_function = [](sigval) { global.expect(1), has_fired = true; };
    arm(event);
    while (!has_fired) sched_yield();
}

// Chains through another process

template <class Relay, class Send, class Receive>
void relayed(Relay relay, Send send, Receive receive) {
    const pid_t child = fork();
    assert(child >= 0);
    if (child == 0) relay(), _exit(0);
    hand_over(send, receive);
    int status;
    assert(waitpid(child, &status, 0) == child && status == 0);
}

void* map(size_t size, int sharing = MAP_PRIVATE, void* hint = nullptr) {
    void* const range = mmap(hint, size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
    assert(range != MAP_FAILED);
    return range;
}

void fork_pipe() {
    const Pipe there, back;
    relayed([&] { get(there.out), put(back.in); }, [&] { put(there.in); }, [&] { get(back.out); });
}

void fork_semaphore() {
    auto* const there = new (map(page, MAP_SHARED)) Semaphore(1);
    auto* const back = new (there + 1) Semaphore(1);
    relayed([=] { there->wait(), back->post(); }, [=] { there->post(); }, [=] { back->wait(); });
}

void vfork_in_worker() {
    Data data;
    concurrently([&] {
        const pid_t child = vfork();
        if (child == 0) global.bump(), _exit(0);
        global.expect(1), data.bump();
        waitpid(child, nullptr, 0);
    });
    data.expect(1);
}

void usable_size() {
    const auto use = [] {
        void* const block = malloc(16);
        fill(block, malloc_usable_size(block));
        return block;
    };
    std::atomic<void*> given = nullptr;
    Cue is_freed;
    concurrently([&] { given = use(); },
                 [&] {
                     while (given == nullptr) sched_yield();
                     free(given), free(use()), is_freed.give();
                 },
                 [&] { is_freed.await(), free(use()); });
}

void fork_exit() {
    const Pipe pipe;
    const pid_t child = fork();
    assert(child >= 0);
    if (child == 0) get(pipe.out), _exit(0);
    hand_over([&] { put(pipe.in); }, [=] { assert(waitpid(child, nullptr, 0) == child); });
}

// Locks of the program's own

void futex(std::atomic<int>& word, int operation, int value) {
    syscall(SYS_futex, &word, operation, value, nullptr, nullptr, 0);
}

void futex_event() {
    std::atomic<int> word = 0;
    hand_over([&] { word.store(1, std::memory_order_release), futex(word, FUTEX_WAKE_PRIVATE, 1); },
              [&] {
                  while (word.load(std::memory_order_acquire) == 0) {
                      futex(word, FUTEX_WAIT_PRIVATE, 0);
                  }
              });
}

void futex_mutex() {
    enum { vacant, held, contended };
    std::atomic<int> word = vacant;
    take_turns(
        [&] {
            int seen = vacant;
            if (word.compare_exchange_strong(seen, held, std::memory_order_acquire)) return;
            while (word.exchange(contended, std::memory_order_acquire) != vacant) {
                futex(word, FUTEX_WAIT_PRIVATE, contended);
            }
        },
        [&] {
            if (word.exchange(vacant, std::memory_order_release) == contended) {
                futex(word, FUTEX_WAKE_PRIVATE, 1);
            }
        });
}

int exchange(volatile int& word, int value) {
    asm volatile("xchgl %0, %1" : "+r"(value), "+m"(word) : : "memory");
    return value;
}

int compare_exchange(volatile int& word, int expected, int value) {
    asm volatile("lock cmpxchgl %2, %1" : "+a"(expected), "+m"(word) : "r"(value) : "memory", "cc");
    return expected;
}

int fetch_add(volatile int& word, int value) {
    asm volatile("lock xaddl %0, %1" : "+r"(value), "+m"(word) : : "memory", "cc");
    return value;
}

int load(const volatile int& word) {
    int value;
    asm volatile("movl %1, %0" : "=r"(value) : "m"(word) : "memory");
    return value;
}

void clear_by_mov(volatile int& word) {
    asm volatile("movl $0, %0" : "=m"(word) : : "memory");
}

void clear_by_volatile(volatile int& word) {
    asm volatile("" : : : "memory");
    word = 0;
}

void clear_by_xchg(volatile int& word) {
    exchange(word, 0);
}

template <auto clear>
void assembly_xchg() {
    volatile int word = 0;
    take_turns(
        [&] {
            while (exchange(word, 1) != 0) sched_yield();
        },
        [&] { clear(word); });
}

void assembly_cmpxchg() {
    volatile int word = 0;
    take_turns(
        [&] {
            while (compare_exchange(word, 0, 1) != 0) sched_yield();
        },
        [&] { compare_exchange(word, 1, 0); });
}

void assembly_ticket() {
    volatile int next = 0, serving = 0;
    take_turns(
        [&] {
            for (const int ticket = fetch_add(next, 1); load(serving) != ticket;) sched_yield();
        },
        [&] { fetch_add(serving, 1); });
}

// Memory that changes owners. A different address makes a scenario idle, but not wrong.

// More blocks than glibc's per-thread cache holds, so that some return to their first owner.
template <size_t size, int count>
void reuse_heap() {
    void* blocks[count];
    for (void*& block : blocks) block = malloc(size);
    Cue freed;
    const std::jthread user([&] {
        for (void* block : blocks) fill(block, size), free(block);
        freed.give();
    });
    freed.await();
    void* again[count];
    for (void*& block : again) block = malloc(size), fill(block, size);
    for (void* block : again) free(block);
}

void reuse_after_realloc() {
    constexpr size_t size = 2000;
    void* const block = malloc(size);
    void* const neighbour = opaque(malloc(size));
    Cue moved;
    const std::jthread user([&] {
        fill(block, size);
        void* const grown = realloc(block, 8 * size);
        moved.give();
        fill(grown, 8 * size), free(grown);
    });
    moved.await();
    void* const again = malloc(size);
    fill(again, size), free(again), free(neighbour);
}

void realloc_in_turns() {
    void* block = nullptr;
    for (const size_t size : {16, 24, 4000, 100, 300'000, 600'000, 8}) {
        concurrently([&] {
            void* const resized = realloc(block, size);
            fill(resized, size);
            block = resized;
        });
    }
    free(block);
}

template <bool is_remapped>
void reuse_mapping() {
    auto* const range = static_cast<char*>(map(2 * page));
    Cue unmapped;
    concurrently(
        [&] {
            fill(range, 2 * page);
            if (is_remapped) {
                assert(mremap(range, 2 * page, page, 0) == range);
            } else {
                munmap(range, 2 * page);
            }
            unmapped.give();
        },
        [&] {
            unmapped.await();
            void* const again = map(page, MAP_PRIVATE, range + page);
            fill(again, page), munmap(again, page);
        });
}

void use_stack() {
    char bytes[256];
    fill(bytes, sizeof bytes);
}

void use_thread_local() {
    static thread_local Data own;
    own.bump(), own.expect(1);
    *opaque(&errno) = 0;
}

template <auto use>
void reuse_detached() {
    static Cue used;
    for (int round = 1; round <= rounds; ++round) {
        pthread_detach(start([](void*) -> void* { return use(), used.give(), nullptr; }));
        used.await(round);
        usleep(1000);
    }
}

void reuse_stack_joined_elsewhere() {
    Cue joined;
    concurrently([&] { concurrently(use_stack), joined.give(); },
                 [&] { joined.await(), concurrently(use_stack); });
}

void neighbours() {
    struct alignas(8) {
        char first, second;
        short third;
        int fourth;
    } word{};
    const auto writer = [](auto& part) {
        return [&part] {
            for (int i = 0; i < rounds; ++i) ++*opaque(&part);
        };
    };
    concurrently(writer(word.first), writer(word.second), writer(word.third), writer(word.fourth));
}

void neighbours_in_bulk() {
    alignas(8) char bytes[24];
    concurrently([&] { fill(bytes, 3); }, [&] { fill(bytes + 3, 10); },
                 [&] { fill(bytes + 13, 11); });
}

// Jumps

[[gnu::noinline]] void jump_from_depth(jmp_buf target, int depth) {
    char bytes[64];
    fill(bytes, sizeof bytes);
    if (depth == 0) longjmp(target, 1);
    if (depth > 0) jump_from_depth(target, depth - 1);
    fill(bytes, sizeof bytes);
}

void long_jump() {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    take_turns(
        [&] {
            jmp_buf target;
            if (setjmp(target) == 0) pthread_mutex_lock(&mutex), jump_from_depth(target, 3);
        },
        [&] { pthread_mutex_unlock(&mutex); });
}

// Two threads resume one coroutine in turns, so its stack passes between them.
void swap_context() {
    static ucontext_t caller, coroutine;
    std::vector<char> stack(256 * 1024);
    getcontext(&coroutine);
    coroutine.uc_stack = {stack.data(), 0, stack.size()};
    const auto body = [] {
        for (Data local;; swapcontext(&coroutine, &caller)) local.bump(), global.bump();
    };
    makecontext(&coroutine, body, 0);
    Semaphore turn;
    turn.post();
    take_turns([&] { turn.wait(), swapcontext(&caller, &coroutine); }, [&] { turn.post(); });
    global.expect(2 * rounds);
}

constexpr std::pair<const char*, void (*)()> scenarios[] = {
    {"create", create},
    {"join", join<untimed<pthread_join>>},
    {"join-try", join<untimed<pthread_tryjoin_np>>},
    {"join-timed", join<timed<pthread_timedjoin_np>>},
    {"join-clock", join<clocked<pthread_clockjoin_np>>},
    {"join-exited", join<untimed<pthread_join>, bump_global_and_exit>},
    {"join-by-third", join_by_third},
    {"join-cancelled", join_cancelled},
    {"key-destructor", key_destructor},
    {"mutex", mutex<untimed<pthread_mutex_lock>>},
    {"mutex-try", mutex<untimed<pthread_mutex_trylock>>},
    {"mutex-timed", mutex<timed<pthread_mutex_timedlock>>},
    {"mutex-clock", mutex<clocked<pthread_mutex_clocklock>>},
    {"mutex-checked", mutex_with<pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK>},
    {"mutex-adaptive", mutex_with<pthread_mutexattr_settype, PTHREAD_MUTEX_ADAPTIVE_NP>},
    {"mutex-inheriting", mutex_with<pthread_mutexattr_setprotocol, PTHREAD_PRIO_INHERIT>},
    {"mutex-robust", mutex_with<pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST>},
    {"mutex-recursive", mutex_recursive},
    {"mutex-dead-owner", mutex_dead_owner},
    {"mutex-freed", mutex_freed_by_last_user},
    {"rwlock", rwlock<untimed<pthread_rwlock_rdlock>, untimed<pthread_rwlock_wrlock>>},
    {"rwlock-try", rwlock<untimed<pthread_rwlock_tryrdlock>, untimed<pthread_rwlock_trywrlock>>},
    {"rwlock-timed", rwlock<timed<pthread_rwlock_timedrdlock>, timed<pthread_rwlock_timedwrlock>>},
    {"rwlock-clock",
     rwlock<clocked<pthread_rwlock_clockrdlock>, clocked<pthread_rwlock_clockwrlock>>},
    {"rwlock-writers-first", rwlock<untimed<pthread_rwlock_rdlock>, untimed<pthread_rwlock_wrlock>,
                                    PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP>},
    {"spinlock", spinlock<untimed<pthread_spin_lock>>},
    {"spinlock-try", spinlock<untimed<pthread_spin_trylock>>},
    {"flockfile", file_lock<flockfile>},
    {"ftrylockfile", file_lock<untimed<ftrylockfile>>},
    {"once", once},
    {"condition", condition<pthread_cond_wait>},
    {"condition-broadcast", condition<pthread_cond_wait, pthread_cond_broadcast, 3>},
    {"condition-timed", condition<wait_timed>},
    {"condition-clock", condition<wait_clocked>},
    {"condition-timed-out", condition<wait_briefly, wake_nobody>},
    {"condition-cancelled", condition_cancelled},
    {"barrier-reused", barrier_reused},
    {"barrier-crowded", barrier_crowded},
    {"barrier-freed", barrier_freed},
    {"semaphore", semaphore<untimed<sem_wait>>},
    {"semaphore-try", semaphore<untimed<sem_trywait>>},
    {"semaphore-timed", semaphore<timed<sem_timedwait>>},
    {"semaphore-clock", semaphore<clocked<sem_clockwait>>},
    {"semaphore-counting", semaphore_counting},
    {"semaphore-freed", semaphore_freed},
    {"semaphore-named", semaphore_named},
    {"c11-join", c11_join},
    {"c11-exit", c11_exit},
    {"c11-detach", c11_detach},
    {"c11-tss-destructor", c11_tss_destructor},
    {"c11-mutex", c11_mutex<untimed<mtx_lock>, mtx_plain>},
    {"c11-mutex-try", c11_mutex<untimed<mtx_trylock>, mtx_plain>},
    {"c11-mutex-timed", c11_mutex<timed<mtx_timedlock>, mtx_timed>},
    {"c11-mutex-recursive", c11_mutex<untimed<mtx_lock>, mtx_plain | mtx_recursive>},
    {"c11-condition", c11_condition<cnd_wait, cnd_signal>},
    {"c11-condition-timed", c11_condition<c11_wait_timed, cnd_broadcast>},
    {"c11-once", c11_once},
    {"pipe", pipe_data},
    {"pipe-nonblocking", pipe_nonblocking},
    {"pipe-end", pipe_end},
    {"pipe-poll", pipe_poll<put>},
    {"pipe-poll-end", pipe_poll<close>},
    {"pipe-select", pipe_select},
    {"pipe-vectors", pipe_vectors},
    {"pipe-stdio", pipe_stdio},
    {"pipe-dup", pipe_dup},
    {"eventfd", event_file<get_count>},
    {"eventfd-epoll", event_file<by_epoll>},
    {"timerfd", timer_file<get_count>},
    {"timerfd-epoll", timer_file<by_epoll>},
    {"signalfd", signal_file},
    {"epoll-addition", epoll_addition},
    {"socket-pair", socket_pair<false>},
    {"socket-shutdown", socket_pair<true>},
    {"file-lock-closed", file_lock_closed},
    {"file-by-offset", file_by_offset},
    {"file-opened-twice", file_opened_twice},
    {"signal-handler", signalled<send_to_thread, by_handler>},
    {"signal-wait", signalled<send_to_thread, by_sigwait>},
    {"signal-process", signalled<send_to_process, by_sigtimedwait>},
    {"signal-queue", signalled<queue_to_process, by_sigwaitinfo>},
    {"signal-queue-thread", signalled<queue_to_thread, by_handler>},
    {"timer-handler", signalled<send_by_timer, by_handler>},
    {"timer-wait", signalled<send_by_timer, by_sigwait>},
    {"timer-interval", signalled<send_by_itimer, by_handler>},
    {"timer-thread", timer_thread},
    {"fork-pipe", fork_pipe},
    {"fork-semaphore", fork_semaphore},
    {"fork-exit", fork_exit},
    {"vfork-in-worker", vfork_in_worker},
    {"usable-size", usable_size},
    {"futex-event", futex_event},
    {"futex-mutex", futex_mutex},
    {"assembly-xchg", assembly_xchg<clear_by_xchg>},
    {"assembly-xchg-mov", assembly_xchg<clear_by_mov>},
    {"assembly-xchg-volatile", assembly_xchg<clear_by_volatile>},
    {"assembly-cmpxchg", assembly_cmpxchg},
    {"assembly-ticket", assembly_ticket},
    {"reuse-small-blocks", reuse_heap<48, 16>},
    {"reuse-large-blocks", reuse_heap<4000, 2>},
    {"reuse-mapped-block", reuse_heap<256 * 1024, 1>},
    {"reuse-after-realloc", reuse_after_realloc},
    {"reuse-after-munmap", reuse_mapping<false>},
    {"reuse-after-mremap", reuse_mapping<true>},
    {"reuse-detached-stack", reuse_detached<use_stack>},
    {"reuse-thread-local", reuse_detached<use_thread_local>},
    {"reuse-joined-stack", reuse_stack_joined_elsewhere},
    {"realloc", realloc_in_turns},
    {"neighbours", neighbours},
    {"neighbours-in-bulk", neighbours_in_bulk},
    {"longjmp", long_jump},
    {"swapcontext", swap_context}};

}  // namespace

int main(int argc, char** argv) {
    return run_named(scenarios, argc, argv, [] { global = {}; });
}
