// The hard cases of threads and processes together. Each scenario is a race: repeat it.
#include "apps/common/dice.hpp"
#include "apps/common/support.hpp"

using namespace apps;

namespace {

constexpr int status_fault = 139;
constexpr size_t page = 4096;
Dice dice(1);

// Becomes this app again, which then exits with 7.
void exec_self() {
    const char* const argv[] = {"process_test", "--exit-7", nullptr};
    WEFT_EXPECT(exec(argv[0], argv));
}

template <class Act>
int at_one_moment(Act act) {
    return status_of(in_child([&] {
        Barrier moment(3);
        in_parallel(3, [&](int i) {
            moment.arrive_and_wait();
            act(i);
        });
    }));
}

void exits_at_once() {
    const int status = at_one_moment([](int i) { weft::exit(10 + i); });
    WEFT_EXPECT(status >= 10 && status <= 12);
}

void execs_at_once() {
    WEFT_EXPECT(at_one_moment([](int) { exec_self(); }) == 7);
    const int status = at_one_moment([](int i) {
        if (i == 0) weft::exit(10);
        if (i == 1) exec_self();
        in_child([] {});
    });
    WEFT_EXPECT(status == 7 || status == 10);
}

void forks_at_once() {
    WEFT_EXPECT(at_one_moment([](int i) {
                    WEFT_EXPECT(status_of(in_child([&] { weft::exit(i); })) == i);
                }) == 0);
}

void failed_exec() {
    Semaphore go;
    const ThreadId sibling = start([&] { go.acquire(); });
    const char* const argv[] = {"no_such_app", nullptr};
    WEFT_EXPECT(exec(argv[0], argv) == Status::not_found);
    WEFT_EXPECT(exec("hello_thread", reinterpret_cast<const char* const*>(8)) ==
                Status::bad_address);
    go.release();
    join({sibling});
}

void kill_meets_everything() {
    int ends[2];
    WEFT_EXPECT(pipe(ends));
    const ProcessId child = in_child([&] {
        in_parallel(5, [&](int i) {
            char byte;
            if (i == 0) spin_forever();
            if (i == 1) (void)read(ends[0], &byte, 1);
            if (i == 2) sleep_until(never);
            if (i == 3) join({start([] { sleep_for(seconds(1000)); })});
            for (;;) join({start([] {})});
        });
    });
    sleep_for(dice.below(microseconds(2000)));
    WEFT_EXPECT(kill(child));
    WEFT_EXPECT(status_of(child) == status_killed && kill(child) == Status::no_such_id);
    for (const int end : ends) WEFT_EXPECT(close(end));
}

void main_ends_first() {
    const ProcessId child = in_child([] {
        start([first = thread_self()] {
            void* value = nullptr;
            WEFT_EXPECT(thread_join(first, &value));
            weft::exit(value == &dice ? 5 : 6);
        });
        thread_exit(&dice);
    });
    WEFT_EXPECT(status_of(child) == 5);
}

// A sibling raises two counters on different pages, in order. A child must see a true snapshot.
void writes_during_fork() {
    static Atomic<uint64_t> counters[2 * page / 8];
    auto &first = counters[0], &second = counters[std::size(counters) - 1];
    Atomic<bool> stop;
    const ThreadId writer = start([&] {
        while (!stop.load(Order::relaxed)) {
            second.store(first.fetch_add(1, Order::seq_cst) + 1, Order::seq_cst);
            if (first.load(Order::relaxed) % 4096 == 0) yield();
        }
    });
    const ProcessId child = in_child([&] {
        const uint64_t seen = first.load(Order::relaxed);
        WEFT_EXPECT(seen - second.load(Order::relaxed) <= 1);
        sleep_for(microseconds(300));
        WEFT_EXPECT(first.exchange(0, Order::relaxed) == seen);
    });
    WEFT_EXPECT(status_of(child) == 0);
    stop.store(true, Order::relaxed);
    join({writer});
    WEFT_EXPECT(first.load(Order::relaxed) == second.load(Order::relaxed));
}

// Once the call has returned, no CPU may get another write in.
template <bool by_sbrk>
void unmap_while_used() {
    const ProcessId child = in_child([] {
        auto* memory = static_cast<volatile char*>(by_sbrk ? *sbrk(4 * page) : *mmap(4 * page));
        Atomic<bool> is_gone;
        Barrier started(3);
        in_parallel(3, [&](int i) {
            memory[page * i] = 1;
            started.arrive_and_wait();
            if (i == 0) {
                WEFT_EXPECT(by_sbrk ? sbrk(-4 * intptr_t{page}).status()
                                    : munmap(const_cast<char*>(memory), 4 * page));
                return is_gone.store(true, Order::release);
            }
            for (bool was_gone = false; !was_gone; yield()) {
                was_gone = is_gone.load(Order::acquire);
                memory[page * i] = 2;
            }
            weft::exit(1);
        });
    });
    WEFT_EXPECT(status_of(child) == status_fault);
}

void concurrent_sbrk() {
    constexpr int threads = 4, calls = 50, size = 1000;
    char* pieces[threads][calls];
    const auto* before = static_cast<char*>(*sbrk(0));
    in_parallel(threads, [&](int i) {
        for (char*& piece : pieces[i]) memset(piece = static_cast<char*>(*sbrk(size)), i, size);
    });
    for (int i = 0; i < threads; ++i) {
        for (const char* piece : pieces[i]) WEFT_EXPECT(piece[0] == i && piece[size - 1] == i);
    }
    WEFT_EXPECT(*sbrk(-threads * calls * size) == before + threads * calls * size);
    WEFT_EXPECT(sbrk(INTPTR_MAX).status() == Status::no_memory &&
                sbrk(INTPTR_MIN).status() == Status::no_memory);
}

void bad_joins() {
    Semaphore go;
    const ThreadId done = start([] {});
    Atomic<int> winners;
    in_parallel(3, [&](int) {
        winners.fetch_add(thread_join(done) == Status::ok ? 1 : 0, Order::relaxed);
    });
    WEFT_EXPECT(winners.load(Order::relaxed) == 1);
    const ThreadId living = start([&] { go.acquire(); });
    WEFT_EXPECT(thread_join(done) == Status::no_such_id &&
                thread_join(ThreadId{-5}) == Status::no_such_id);
    WEFT_EXPECT(thread_join(thread_self()) == Status::would_deadlock);
    WEFT_EXPECT(
        status_of(in_child([&] { WEFT_EXPECT(thread_join(living) == Status::no_such_id); })) == 0);
    WEFT_EXPECT(thread_detach(living));
    WEFT_EXPECT(thread_join(living) == Status::invalid);
    go.release();
    await([&] { return !thread_info(living); });
}

void pipe_to_end_of_file() {
    static char block[50'000];
    int ends[2];
    WEFT_EXPECT(pipe(ends));
    const ProcessId child = in_child([&] {
        in_child([&] {
            WEFT_EXPECT(*write(ends[1], block, sizeof block) == sizeof block);
        });  // An orphan.
        in_parallel(2, [&](int) {
            WEFT_EXPECT(*write(*dup(ends[1]), block, sizeof block) == sizeof block);
        });
    });
    WEFT_EXPECT(close(ends[1]));
    size_t total = 0;
    while (const size_t count = *read(ends[0], block, sizeof block)) total += count;
    WEFT_EXPECT(total == 3 * sizeof block && close(ends[0]) == Status::ok);
    join({start([&] { WEFT_EXPECT(status_of(child) == 0); })});
    WEFT_EXPECT(wait().status() == Status::no_child);
}

[[gnu::noinline]] int recurse(int depth) {
    const volatile int kept = depth;
    return kept < 0 ? 0 : recurse(depth + 1) + kept;
}

void faults() {
    WEFT_EXPECT(status_of(in_child([] { *reinterpret_cast<volatile int*>(8) = 1; })) ==
                status_fault);
    WEFT_EXPECT(status_of(in_child([] { join({start([] { recurse(0); }, {.name = "deep"})}); })) ==
                status_fault);
    WEFT_EXPECT(status_of(in_child([] { *reinterpret_cast<volatile char*>(&faults) = 1; })) ==
                status_fault);
    WEFT_EXPECT(status_of(in_child([] { reinterpret_cast<void (*)()> (&dice)(); })) ==
                status_fault);
    WEFT_EXPECT(status_of(in_child([] { __builtin_trap(); })) == 132);
}

// It has to be the first scenario of a boot.
void one_root() {
    static thread_local int own = 5;
    in_parallel(4, [](int i) { WEFT_EXPECT((own += i) == 5 + i); });
    const char* const argv[] = {"hello_thread", nullptr};
    for (int i = 0; i < 3; ++i) WEFT_EXPECT(status_of(*spawn(argv[0], argv)) == 0);
    WEFT_EXPECT(memory_info().roots_loaded == 1);
    WEFT_EXPECT(status_of(in_child([] {})) == 0 && memory_info().roots_loaded == 2);
}

}  // namespace

int main(int argc, char** argv) {
    if (argc == 2 && strcmp(argv[1], "--exit-7") == 0) return 7;
    return run_scenarios(argc, argv,
                         {{"one-root", one_root},
                          {"exits-at-once", exits_at_once},
                          {"execs-at-once", execs_at_once},
                          {"forks-at-once", forks_at_once},
                          {"failed-exec", failed_exec},
                          {"kill-meets-everything", kill_meets_everything},
                          {"main-ends-first", main_ends_first},
                          {"writes-during-fork", writes_during_fork},
                          {"munmap-while-used", unmap_while_used<false>},
                          {"sbrk-shrinks-while-used", unmap_while_used<true>},
                          {"concurrent-sbrk", concurrent_sbrk},
                          {"bad-joins", bad_joins},
                          {"pipe-to-end-of-file", pipe_to_end_of_file},
                          {"faults", faults}});
}
