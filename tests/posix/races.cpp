// Races between processes, signals, clocks and memory calls whose outcome is fixed nevertheless.
#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/time.h>

#include <atomic>
#include <thread>
#include <utility>

#include "helpers.hpp"

namespace {

constexpr size_t page = 4096;

void dawdle(int turns) {
    for (; turns > 0; --turns) asm volatile("");
}

void each_stop_is_reported_and_holds() {
    for (const int threads : {0, 3, 9}) {
        auto& turns = make_shared_with_children<std::atomic<long>>();
        const pid_t child = in_child([&] {
            new Crowd(threads, sleep_forever);
            for (;;) ++turns;
        });
        await([&] { return turns != 0; });
        for (int round = 0; round < 100; ++round) {
            EXPECT(kill(child, SIGSTOP) == 0 && waitpid(child, nullptr, WUNTRACED) == child);
            const long at_the_stop = turns;
            sched_yield();
            dawdle(round * 100);
            EXPECT(turns == at_the_stop && kill(child, SIGCONT) == 0);
            dawdle(round % 64 * 50);
        }
        EXPECT(kill(child, SIGKILL) == 0 && status_of(child) == 128 + SIGKILL);
    }
}

void exit_at_once(int) {
    _exit(0);
}

template <bool is_caught>
void no_fork_escapes_a_signal_to_the_group() {
    for (int round = 0; round < 15; ++round) {
        int ends[2];
        char byte = 0;
        EXPECT(pipe(ends) == 0);
        const pid_t leader = in_child([&] {
            if (is_caught) handle(SIGTERM, exit_at_once);
            EXPECT(setpgid(0, 0) == 0 && write(ends[1], "", 1) == 1);
            // From glibc 2.41 on fork() blocks signals, and one that comes just then is its alone.
            for (int i = 0; i < 50 && syscall(SYS_fork) != 0; ++i) continue;
            sleep_forever();
        });
        EXPECT(close(ends[1]) == 0 && read(ends[0], &byte, 1) == 1);
        usleep(round * 137);
        EXPECT(kill(-leader, SIGTERM) == 0 && status_of(leader) == (is_caught ? 0 : 128 + SIGTERM));
        EXPECT(read(ends[0], &byte, 1) == 0 && close(ends[0]) == 0);  // Once every member is dead.
    }
}

void a_result_wins_over_the_signal_that_comes_with_it() {
    handle(SIGCHLD, [](int) {});
    for (int round = 0; round < 20; ++round) {
        int ends[2];
        char byte = 0;
        EXPECT(pipe(ends) == 0);
        const pid_t child = in_child([&] { usleep(round * 200); });
        EXPECT(close(ends[1]) == 0);
        if (round % 2 == 0) EXPECT(read(ends[0], &byte, 1) == 0);
        EXPECT(waitpid(child, nullptr, 0) == child && close(ends[0]) == 0);
    }
    handle(SIGCHLD, SIG_DFL);
}

thread_local bool burns;
std::atomic<int> in_burners, in_others;

void a_cpu_timer_interrupts_the_thread_that_burns() {
    handle(SIGPROF, [](int) { ++(burns ? in_burners : in_others); });
    std::thread([] {
        burns = true;
        usleep(20'000);
        itimerval setting{{0, 5000}, {0, 5000}};
        EXPECT(setitimer(ITIMER_PROF, &setting, nullptr) == 0);
        while (in_burners + in_others < 30) continue;
        EXPECT(setitimer(ITIMER_PROF, &(setting = {}), nullptr) == 0);
    }).join();
    EXPECT(in_burners > in_others);
}

void cpu_clocks_never_run_backwards() {
    std::atomic<bool> is_done = false;
    const Crowd churn(2, [&] {
        while (!is_done) std::thread(dawdle, 1000).join();
    });
    const Crowd readers(2, [&] {
        static std::atomic<long> latest;
        for (long round = 0, own = 0; round < 20'000; ++round) {
            long seen = latest;
            const long all = ns_on(CLOCK_PROCESS_CPUTIME_ID);
            const long own_before = std::exchange(own, ns_on(CLOCK_THREAD_CPUTIME_ID));
            EXPECT(all >= seen && own >= own_before);
            latest.compare_exchange_strong(seen, all);
        }
        is_done = true;
    });
}

// A writer numbers the pages round and round, so at any one moment they step down once at most.
void a_long_fork_sees_one_moment() {
    constexpr size_t pages = 2048, stride = page / sizeof(long);
    auto* numbers = reinterpret_cast<volatile long*>(map(pages * page));
    const auto place = [&](size_t i) -> volatile long& {
        return numbers[i * 769 % pages * stride];
    };
    std::atomic<bool> is_done = false;
    const Crowd writer(1, [&] {
        for (long lap = 1; !is_done; ++lap) {
            for (size_t i = 0; i < pages; ++i) place(i) = lap;
        }
    });
    for (int round = 0; round < 10; ++round) {
        const pid_t child = in_child([&] {
            for (size_t i = 1; i < pages; ++i) EXPECT(place(i) <= place(i - 1));
            EXPECT(place(0) - place(pages - 1) <= 1);
        });
        EXPECT(status_of(child) == 0);
    }
    is_done = true;
}

void replaced_memory_is_never_missing_and_never_stale() {
    constexpr size_t size = 1024 * page;
    volatile char* memory = map(size);
    void* start = const_cast<char*>(memory);
    std::atomic<bool> is_done = false;
    const Crowd reader(1, [&] {
        for (size_t at = 0; !is_done; at = (at + 37 * page) % size) EXPECT(memory[at] <= 1);
    });
    for (int round = 0; round < 8; ++round) {
        for (size_t at = 0; at < size; at += page) memory[at] = 1;
        constexpr int in_place = MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS;
        EXPECT(round % 2 == 0
                   ? madvise(start, size, MADV_DONTNEED) == 0
                   : mmap(start, size, PROT_READ | PROT_WRITE, in_place, -1, 0) == start);
        for (size_t at = 0; at < size; at += page) EXPECT(memory[at] == 0);
    }
    is_done = true;
}

void long_appends_do_not_mix() {
    constexpr size_t size = 64 * page;
    constexpr int writers = 5, rounds = 4;
    const int file = memfd_create("", 0);
    EXPECT(fcntl(file, F_SETFL, O_APPEND) == 0);
    std::atomic<char> next_letter = 'a';
    {
        const Crowd crowd(writers, [&] {
            const std::vector<char> block(size, next_letter++);
            for (int i = 0; i < rounds; ++i) EXPECT(write(file, block.data(), size) == size);
        });
    }
    std::vector<char> block(size);
    for (int i = 0; i < writers * rounds; ++i) {
        EXPECT(pread(file, block.data(), size, i * size) == size);
        EXPECT(block == std::vector<char>(size, block[0]));
    }
}

}  // namespace

int main(int, char** argv) {
    return run_cases(
        {CASE(each_stop_is_reported_and_holds), CASE(no_fork_escapes_a_signal_to_the_group<false>),
         CASE(no_fork_escapes_a_signal_to_the_group<true>),
         CASE(a_result_wins_over_the_signal_that_comes_with_it),
         CASE(a_cpu_timer_interrupts_the_thread_that_burns), CASE(cpu_clocks_never_run_backwards),
         CASE(a_long_fork_sees_one_moment), CASE(replaced_memory_is_never_missing_and_never_stale),
         CASE(long_appends_do_not_mix)},
        argv[1]);
}
