#include "apps/machine/checks.hpp"

#include <algorithm>
#include <weft/machine.hpp>

#include "apps/common/support.hpp"

namespace apps {
namespace {

template <class... Arguments>
void say(Remark& remark, const char* pattern, Arguments... arguments) {
    snprintf(remark, sizeof remark, pattern, arguments...);
}

// Runs `test(cpu)` on each CPU in turn, until it fails.
template <class Test>
bool on_each_cpu(Test test) {
    bool passed = true;
    for (int cpu = 0; passed && cpu < cpu_count(); ++cpu) {
        WEFT_EXPECT(pin_to_cpu(cpu));
        passed = test(cpu);
    }
    WEFT_EXPECT(pin_to_cpu(any_cpu));
    return passed;
}

// A thread that moves to an idle CPU gets there by an interrupt between the two.
bool check_cpus(Remark& remark) {
    return on_each_cpu([&](int cpu) {
        if (current_cpu() != cpu) say(remark, "sent to CPU %d, ran on %d", cpu, current_cpu());
        return current_cpu() == cpu;
    });
}

// Each CPU takes turns with the next, as fast as they can, and must never read an earlier time.
bool check_clock(Remark& remark) {
    return on_each_cpu([&](int cpu) {
        const int other = (cpu + 1) % cpu_count();
        const Instant end = now() + milliseconds(2);
        Atomic<int64_t> latest, worst;
        const auto watch = [&] {
            for (int64_t time = 0, rounds = 0; time < end.ns || rounds < 100; ++rounds) {
                const int64_t seen = latest.load(Order::acquire);
                time = now().ns;
                if (time < seen) worst.store(seen - time, Order::relaxed);
                latest.store(time, Order::release);
            }
        };
        const ThreadId partner = start(watch, {.cpu = other});
        watch();
        join({partner});
        const int64_t step = worst.load(Order::relaxed);
        if (step != 0) say(remark, "%ld ns back between CPUs %d and %d", step, cpu, other);
        return step == 0;
    });
}

// Long enough for every CPU to halt. Lateness is only shown, since a busy host causes it too.
bool check_timers(Remark& remark) {
    Duration latest;
    const bool passed = on_each_cpu([&](int cpu) {
        const Instant due = now() + milliseconds(5);
        sleep_until(due);
        const Duration late = now() - due;
        latest = std::max(latest, late);
        if (late.ns < 0) say(remark, "CPU %d woke %ld ns early", cpu, -late.ns);
        return late.ns >= 0;
    });
    if (passed) say(remark, "at most %ld us late", latest / microseconds(1));
    return passed;
}

// Two threads on this CPU, neither of which yields, run `body(me, turn)`.
template <class Body>
void take_turns_by_force(Body body) {
    Atomic<int> turn;
    in_parallel(2, [&](int me) { body(me, turn); });
}

[[gnu::always_inline]] inline void spin_through_turns(int me, Atomic<int>& turn) {
    for (int mine = me; mine < 4; mine += 2) {
        while (turn.load(Order::acquire) != mine) cpu_relax();
        turn.store(mine + 1, Order::release);
    }
}

bool check_preemption(Remark& /*remark*/) {
    return on_each_cpu([](int /*cpu*/) {
        take_turns_by_force(spin_through_turns);
        return true;  // Or it never ends.
    });
}

// Holds a value in every lane of a vector register while the other thread holds another.
#define DEFINE_HOLDER(name, bits, isa)                          \
    [[gnu::target(isa)]] bool name(int me, Atomic<int>& turn) { \
        using Vector [[gnu::vector_size((bits) / 8)]] = int;    \
        Vector held = Vector{} + me + 1;                        \
        asm volatile("" : "+v"(held));                          \
        spin_through_turns(me, turn);                           \
        asm volatile("" : "+v"(held));                          \
        for (int lane = 0; lane < (bits) / 32; ++lane) {        \
            if (held[lane] != me + 1) return false;             \
        }                                                       \
        return true;                                            \
    }
DEFINE_HOLDER(hold_128, 128, "sse2")
DEFINE_HOLDER(hold_256, 256, "avx")
DEFINE_HOLDER(hold_512, 512, "avx512f")

bool check_vectors(Remark& remark) {
    const int bits = machine_info().vector_bits;
    const auto hold = bits == 512 ? hold_512 : (bits == 256 ? hold_256 : hold_128);
    return on_each_cpu([&](int cpu) {
        bool kept[2] = {};
        take_turns_by_force([&](int me, Atomic<int>& turn) { kept[me] = hold(me, turn); });
        if (!kept[0] || !kept[1]) say(remark, "CPU %d loses them in a switch", cpu);
        return kept[0] && kept[1];
    });
}

bool check_memory(Remark& remark) {
    constexpr size_t page = 4096, mib = 1 << 20;
    const size_t size = std::min(memory_info().free_pages / 2 * page, 16 * mib);
    const Result<void*> memory = mmap(size);
    WEFT_EXPECT(memory);
    const std::span words(static_cast<volatile uintptr_t*>(*memory), size / sizeof(uintptr_t));
    const auto pattern = [](volatile uintptr_t& word) {
        return ~reinterpret_cast<uintptr_t>(&word);
    };
    size_t wrong = 0;
    for (volatile uintptr_t& word : words) word = pattern(word);
    for (volatile uintptr_t& word : words) wrong += word != pattern(word) ? 1 : 0;
    WEFT_EXPECT(munmap(*memory, size));
    say(remark, "%zu wrong words in %zu MiB", wrong, size / mib);
    return wrong == 0;
}

// A fork takes away the right to write. A CPU that missed that would change the child's copy.
bool check_shootdowns(Remark& remark) {
    static Atomic<uint64_t> counter;
    return on_each_cpu([&](int cpu) {
        Atomic<bool> is_over;
        counter.store(0, Order::relaxed);
        const ThreadId writer = start(
            [&] {
                while (!is_over.load(Order::relaxed)) counter.fetch_add(1, Order::relaxed), yield();
            },
            {.cpu = (cpu + 1) % cpu_count()});
        await([] { return counter.load(Order::relaxed) != 0; });
        const int status = status_of(in_child([] {
            const uint64_t first = counter.load(Order::relaxed);
            sleep_for(milliseconds(2));
            weft::exit(counter.load(Order::relaxed) == first ? 0 : 1);
        }));
        is_over.store(true, Order::relaxed);
        join({writer});
        if (status != 0) say(remark, "CPU %d missed one", (cpu + 1) % cpu_count());
        return status == 0;
    });
}

constexpr Check table[] = {
    {"each CPU", check_cpus},
    {"the clock", check_clock},
    {"the timers", check_timers},
    {"preemption", check_preemption},
    {"vector registers", check_vectors},
    {"memory", check_memory},
    {"TLB shootdowns", check_shootdowns},
};

}  // namespace

constinit const std::span<const Check> checks = table;

}  // namespace apps
