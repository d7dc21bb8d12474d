// What holds although a long call is preempted halfway. For --virtual-time, where the halfway
// point can be aimed at. Most faults here are a run that does not end.
#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <atomic>
#include <thread>
#include <weft/barrier.hpp>
#include <weft/mutex.hpp>

#include "../posix/helpers.hpp"

namespace {

constexpr size_t page = 4096;

// Calls `step` at a real-time priority, again and again, while `body` runs.
template <class Step, class Body>
void while_interrupted_by(Step step, Body body) {
    std::atomic<bool> is_done = false;
    const Crowd interrupter(1, [&] {
        for (become(10); !is_done; usleep(2000)) step();
    });
    body();
    is_done = true;
}

pid_t start_hog(int priority) {
    const pid_t hog = in_child(spin_forever);
    const sched_param parameters{priority};
    EXPECT(sched_setscheduler(hog, SCHED_FIFO, &parameters) == 0);
    return hog;
}

void end(pid_t child) {
    EXPECT(kill(child, SIGKILL) == 0 && waitpid(child, nullptr, 0) == child);
}

void poll_times_out_beside_a_busy_pipe() {
    int quiet[2], busy[2];
    char byte = 0;
    EXPECT(pipe(quiet) == 0 && pipe(busy) == 0);
    std::vector<pollfd> list(1000, {quiet[0], POLLIN, 0});
    while_interrupted_by(
        [&] { EXPECT(write(busy[1], "", 1) == 1 && read(busy[0], &byte, 1) == 1); },
        [&] { EXPECT(poll(list.data(), list.size(), 10) == 0); });
}

void calls_find_memory_that_is_being_replaced() {
    constexpr size_t size = 1024 * page;
    char* memory = map(size);
    const int zero = open("/dev/zero", O_RDONLY);
    const auto replace = [&] {
        memset(memory, 1, size);
        constexpr int in_place = MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS;
        EXPECT(mmap(memory, size, PROT_READ | PROT_WRITE, in_place, -1, 0) == memory);
        for (size_t at = 0; at < size; at += page) EXPECT(memory[at + 100] == 0);
    };
    size_t at = 0;
    while_interrupted_by([&] { EXPECT(read(zero, memory + (at += 37 * page) % size, 8) == 8); },
                         replace);
}

// The first to be woken preempts the waker, and uses the word for a wake-up of its own.
void a_later_wake_is_not_spent_on_those_of_an_earlier() {
    int word = 0;
    const auto wait = [&] { syscall(SYS_futex, &word, FUTEX_WAIT, 0, nullptr); };
    const Crowd crowd(100, wait);
    const Crowd first(1, [&] {
        become(10);
        wait();
        pid_t id = 0;
        const Crowd newcomer(1, [&] { id = gettid(), wait(); });
        sched_yield();
        const sched_param ordinary{};
        EXPECT(sched_setscheduler(id, SCHED_OTHER, &ordinary) == 0);
        EXPECT(syscall(SYS_futex, &word, FUTEX_WAKE, 1) == 1);
    });
    sleep(5);
    EXPECT(syscall(SYS_futex, &word, FUTEX_WAKE, INT_MAX) == 101);
}

void a_barrier_becomes_a_mutex_before_all_have_left() {
    alignas(weft::Barrier) char memory[sizeof(weft::Barrier)];
    auto* barrier = new (memory) weft::Barrier(102);
    const Crowd crowd(100, [&] { barrier->arrive_and_wait(); });
    const Crowd first(1, [&] {
        become(10);
        barrier->arrive_and_wait();
        weft::Mutex& mutex = *new (memory) weft::Mutex;
        mutex.lock();
        const Crowd rival(1, [&] { const weft::LockGuard guard(mutex); });
        sched_yield();
        mutex.unlock();
    });
    sleep(5);
    barrier->arrive_and_wait();
}

// The first member would keep the CPU from the sender, and so from the last, at once or when the
// sender's slice ends.
void a_whole_group_is_continued() {
    constexpr int members = 90;
    auto& last_has_run = make_shared_with_children<std::atomic<bool>>();
    pid_t group = 0;
    for (int i = 1; i <= members; ++i) {
        const pid_t member = in_child([&] {
            if (i == 1 || i == members) become(i);
            EXPECT(setpgid(0, group) == 0 && raise(SIGSTOP) == 0);
            if (i == members) last_has_run = true;
            while (!last_has_run) continue;
        });
        EXPECT(waitpid(member, nullptr, WUNTRACED) == member);
        if (group == 0) group = member;
    }
    EXPECT(kill(-group, SIGCONT) == 0);
    for (int i = 0; i < members; ++i) EXPECT(waitpid(-group, nullptr, 0) > 0);
}

void a_second_stop_completes_the_first() {
    auto& stage = make_shared_with_children<std::atomic<int>>();
    const pid_t target = in_child([&] {
        const Crowd crowd(300, sleep_forever);
        sleep(5);
        stage = 1;
    });
    become(50);
    await([&] { return stage == 1; });
    const pid_t sender = in_child([&] {
        become(0, SCHED_OTHER);
        stage = 2;
        kill(target, SIGSTOP);
        stage = 3;
    });
    await([&] { return stage >= 2; });
    usleep(10'000);
    const pid_t hog = start_hog(20);
    EXPECT(stage == 2 && kill(target, SIGSTOP) == 0);
    EXPECT(waitpid(target, nullptr, WUNTRACED | WNOHANG) == target);
    for (const pid_t child : {hog, sender, target}) end(child);
}

void a_kill_hastens_an_exit() {
    auto& exits = make_shared_with_children<std::atomic<bool>>();
    const pid_t target = in_child([&] {
        memset(map(32 << 20), 1, 32 << 20);
        exits = true;
    });
    become(50);
    await([&] { return exits.load(); });
    usleep(10'000);
    const pid_t hog = start_hog(20);
    EXPECT(waitpid(target, nullptr, WNOHANG) == 0);
    end(target);
    end(hog);
}

// For seconds, over which the feedback scheduler judges the holder many times.
void a_writer_keeps_the_priority_that_it_is_lent() {
    constexpr size_t size = 32 << 20;
    const int file = memfd_create("", 0);
    std::atomic<bool> writes = false, is_wanted = false, is_done = false;
    EXPECT(setpriority(PRIO_PROCESS, gettid(), -20) == 0);
    const Crowd hog(1, [&] {
        await([&] { return is_wanted.load(); });
        while (!is_done) continue;
    });
    const Crowd writer(1, [&] {
        EXPECT(setpriority(PRIO_PROCESS, gettid(), 19) == 0);
        writes = true;
        EXPECT(write(file, map(size), size) == size);
    });
    await([&] { return writes.load(); });
    usleep(50'000);
    is_wanted = true;
    const long start = ns_on(CLOCK_MONOTONIC);
    EXPECT(pwrite(file, "", 1, 0) == 1);
    const long wait = ns_on(CLOCK_MONOTONIC) - start;
    is_done = true;
    usleep(100'000);
    const long work_start = ns_on(CLOCK_THREAD_CPUTIME_ID);
    EXPECT(write(memfd_create("", 0), map(size), size) == size);
    const long work = ns_on(CLOCK_THREAD_CPUTIME_ID) - work_start;
    // It takes turns with the hog.
    EXPECT(wait > work / 2 && wait < 3 * work);
}

}  // namespace

int main(int, char** argv) {
    return run_cases(
        {CASE(alone<poll_times_out_beside_a_busy_pipe>),
         CASE(alone<calls_find_memory_that_is_being_replaced>),
         CASE(alone<a_later_wake_is_not_spent_on_those_of_an_earlier>),
         CASE(alone<a_barrier_becomes_a_mutex_before_all_have_left>),
         CASE(alone<a_whole_group_is_continued>), CASE(alone<a_second_stop_completes_the_first>),
         CASE(alone<a_kill_hastens_an_exit>),
         CASE(alone<a_writer_keeps_the_priority_that_it_is_lent>)},
        argv[1]);
}
