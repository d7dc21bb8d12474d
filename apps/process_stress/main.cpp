// Looks for leaks and panics in the process calls.
//   process_stress rounds N [SEED]  random rounds of create, fork, exec, kill and exit
//   process_stress failures         fails each kernel allocation in turn
//   process_stress fork-bomb | thread-bomb
#include "apps/common/dice.hpp"
#include "apps/common/support.hpp"

using namespace apps;

namespace {

const char* const exec_arguments[] = {"process_stress", "nothing", nullptr};

void* idle_routine(void*) {
    yield();
    return nullptr;
}

// Nothing here insists on success, since memory may be short.
void act(uint64_t choice, Dice& dice) {
    ThreadId id{};
    int ends[2];
    if (choice == 0 && thread_create(&id, idle_routine, nullptr) == Status::ok) {
        (void)thread_join(id);
    }
    if (choice == 1) {
        (void)thread_create(&id, idle_routine, nullptr,
                            {.stack_size = 4096 * (1 + dice.below(64))});
    }
    if (choice == 2) {
        const Result<ProcessId> child = fork();
        if (child && *child == ProcessId::none) weft::exit(0);
        if (child && dice.below(2) == 0) (void)kill(*child);
        if (child && dice.below(2) == 0) (void)wait(*child);
    }
    if (choice == 3) {
        const Result<void*> memory =
            dice.below(2) == 0 ? sbrk(9000) : mmap(9000, Sharing(dice.below(2)));
        if (memory) memset(*memory, 1, 9000);
        if (memory && dice.below(2) == 0) (void)munmap(*memory, 4096);
    }
    if (choice == 4 && pipe(ends) == Status::ok) (void)write(*dup(ends[1]), ends, sizeof ends);
    if (choice == 5) (void)spawn(exec_arguments[0], exec_arguments);
    if (choice == 6) (void)exec(exec_arguments[0], exec_arguments);
    if (choice == 7) weft::exit(0);
}
constexpr uint64_t act_count = 8;

void* act_randomly(void* seed) {
    Dice dice(reinterpret_cast<uintptr_t>(seed));
    for (int i = 0; i < 3; ++i) act(dice.below(act_count), dice);
    return nullptr;
}

// Orphans may still be running when their parent is reaped.
MemoryInfo settled_memory(size_t threads) {
    await([&] { return *thread_list({}) <= threads; });
    return memory_info();
}

// Runs `work` twice, the first time briefly, so that this process has touched its own pages.
template <class Work>
int expect_no_leak(Work work) {
    const size_t threads = *thread_list({});
    work(true);
    print("warmed up\n");
    const MemoryInfo before = settled_memory(threads);
    work(false);
    const MemoryInfo after = settled_memory(threads);
    print("free pages: %zu before, %zu after\nkernel objects: %zu before, %zu after\n",
          before.free_pages, after.free_pages, before.kernel_objects, after.kernel_objects);
    return before.free_pages == after.free_pages && before.kernel_objects == after.kernel_objects
               ? 0
               : 1;
}

void random_round(Dice& dice) {
    const uint64_t seed = dice.next();
    const ProcessId child = in_child([&] {
        for (uint64_t i = 1; i <= seed % 3; ++i) {
            (void)thread_create(nullptr, act_randomly, reinterpret_cast<void*>(seed + i));
        }
        act_randomly(reinterpret_cast<void*>(seed));
    });
    const bool kills = dice.below(3) == 0;
    if (kills) {
        sleep_for(dice.below(microseconds(300)));
        WEFT_EXPECT(kill(child));
    }
    const int status = status_of(child);
    WEFT_EXPECT(status == 0 || (kills && status == status_killed));
}

// A fork makes the parent's pages copy-on-write too, and copying those must not be what fails.
[[gnu::noinline]] void touch_stack() {
    [[maybe_unused]] volatile char below[8192];
    for (size_t at = 0; at < sizeof below; at += 1024) below[at] = 0;
}

// Returns how many allocations the act makes.
uint64_t fail_each_allocation(uint64_t choice) {
    const size_t threads = *thread_list({});
    for (uint64_t nth = 1;; ++nth) {
        auto& is_armed = make_shared_with_children<Atomic<bool>>();
        const ProcessId child = in_child([&] {
            await([&] { return is_armed.load(Order::acquire); });
            Dice dice(nth % 4);
            fail_allocation(nth);
            act(choice, dice);
        });
        touch_stack();
        is_armed.store(true, Order::release);
        const int status = status_of(child);
        settled_memory(threads);
        const bool has_failed = fail_allocation(0);
        WEFT_EXPECT(munmap(&is_armed, 1));
        WEFT_EXPECT(status == 0 || (has_failed && status == status_killed));
        if (!has_failed) return nth - 1;
    }
}

[[noreturn]] void bomb(bool forks) {
    for (bool has_said = false;;) {
        const Status status = forks ? fork().status()
                                    : thread_create(
                                          nullptr,
                                          [](void*) -> void* {
                                              sleep_until(never);
                                              return nullptr;
                                          },
                                          nullptr);
        if (status == Status::ok) continue;
        if (!std::exchange(has_said, true)) print("refused: %s\n", describe(status));
        sleep_ticks(10);
    }
}

}  // namespace

int main(int argc, char** argv) {
    const std::string_view mode = argc > 1 ? argv[1] : "";
    if (mode == "nothing") return 0;
    if (mode == "fork-bomb" || mode == "thread-bomb") bomb(mode == "fork-bomb");
    if (mode == "failures") {
        return expect_no_leak([](bool briefly) {
            uint64_t total = 0;
            for (uint64_t choice = 0; choice < (briefly ? 1 : act_count); ++choice) {
                total += fail_each_allocation(choice);
            }
            if (!briefly) print("failed %lu allocations in turn\n", total);
        });
    }
    if (mode == "rounds" && argc > 2) {
        const long rounds = number_argument("N", argv[2], 1, INT32_MAX);
        Dice dice(argc > 3 ? number_argument("SEED", argv[3], 0, INT32_MAX) : 1);
        return expect_no_leak([&](bool briefly) {
            for (long round = 0; round < (briefly ? 20 : rounds); ++round) random_round(dice);
        });
    }
    print_error("usage: process_stress rounds N [SEED] | failures | fork-bomb | thread-bomb\n");
    return 2;
}
