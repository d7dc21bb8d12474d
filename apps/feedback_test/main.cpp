// The feedback scheduler against its formulas. Each scenario wants a fresh boot on one CPU, and
// takes up to three minutes: run it with --sched mlfqs --virtual-time.
#include "apps/common/order.hpp"

using namespace apps;

namespace {

double load() {
    return load_average() / 100.0;
}

void expect_near(const char* what, int at, double found, double wanted, double tolerance) {
    print("%s %d: %.2f, expected %.2f\n", what, at, found, wanted);
    WEFT_EXPECT(found >= wanted - tolerance && found <= wanted + tolerance);
}

// Sleeps to a moment just after the load has been worked out.
Instant start_of_second() {
    const Instant start = Instant{} + seconds(now().ns / seconds(1).ns + 1) + tick / 2;
    sleep_until(start);
    return start;
}

void load_of_one() {
    const Instant start = now();
    while (load() <= 0.5) spin_until(now() + tick);
    expect_near("seconds to a load of 0.5 with spinners:", 1, double((now() - start) / seconds(1)),
                41.5, 3.5);
    WEFT_EXPECT(load() <= 1);
    sleep_for(seconds(10));
    WEFT_EXPECT(load() < 0.5);
}

// Spinner i spins for 60 s from second 10 + i * stagger.
template <int stagger>
void load_of_sixty() {
    const Instant start = start_of_second();
    const Team team(60, [&](int i) {
        WEFT_EXPECT(set_nice(20));
        sleep_until(start + seconds(10 + i * stagger));
        spin_until(start + seconds(70 + i * stagger));
    });
    WEFT_EXPECT(set_nice(-20));
    double model = load();
    for (int second = 1; second <= 180; ++second) {
        int runnable = 0;
        for (int i = 0; i < 60; ++i) {
            runnable += second > 10 + i * stagger && second <= 70 + i * stagger;
        }
        model = (59 * model + runnable) / 60;
        sleep_until(start + seconds(second));
        if (second % 10 == 0) {
            expect_near("load at second", second, load(), model, stagger == 0 ? 3.5 : 2.5);
        }
    }
}

void recent_of_one() {
    const Instant start = start_of_second();
    double model_load = load(), model = thread_info()->recent_cpu / 100.0;
    for (int second = 1; second <= 180; ++second) {
        model_load = (59 * model_load + 1) / 60;
        model = (model + 100) * 2 * model_load / (2 * model_load + 1);
        spin_until(start + seconds(second));
        if (second % 10 == 0) {
            expect_near("recent at second", second, thread_info()->recent_cpu / 100.0, model, 2.5);
        }
    }
}

void check_shares(int threads, int nice_step, std::span<const int> expected, int tolerance) {
    const Instant start = start_of_second() + seconds(5);
    int64_t ticks[20];
    WEFT_EXPECT(set_nice(-20));
    in_parallel(threads, [&](int i) {
        WEFT_EXPECT(set_nice(i * nice_step));
        const Duration before = thread_info()->cpu_time;
        sleep_until(start);
        spin_until(start + seconds(30));
        ticks[i] = (thread_info()->cpu_time - before) / tick;
    });
    for (int i = 0; i < threads; ++i) {
        expect_near("ticks of thread", i, double(ticks[i]), expected[i % expected.size()],
                    tolerance);
    }
}

void decay_while_blocked() {
    OneCpuScenario events;
    Mutex mutex;
    const Instant start = now();
    mutex.lock();
    const ThreadId blocker = apps::start([&] {
        spin_until(start + seconds(20));
        const LockGuard guard(mutex);
        events.note('b');
    });
    sleep_until(start + seconds(25));
    spin_until(start + seconds(30));
    mutex.unlock();
    events.note('m');
    join({blocker});
    events.expect("bm");
}

void inheritance() {
    WEFT_EXPECT(set_nice(21) == Status::invalid &&
                set_priority(Priority::highest) == Status::not_supported);
    WEFT_EXPECT(set_nice(7));
    spin_until(start_of_second() + tick * 40);
    join({start([] {
        const ThreadInfo info = *thread_info();
        WEFT_EXPECT(info.nice == 7 && info.recent_cpu >= 4000);
    })});
}

}  // namespace

int main(int argc, char** argv) {
    if (!uses_feedback_scheduler() || cpu_count() != 1 || argc != 2) {
        print_error("feedback_test takes one scenario, and needs --sched mlfqs and one CPU\n");
        return 2;
    }
    return run_scenarios(
        argc, argv,
        {{"load-1", load_of_one},
         {"load-60", load_of_sixty<0>},
         {"load-staggered", load_of_sixty<1>},
         {"recent-1", recent_of_one},
         {"fair-2", [] { check_shares(2, 0, {{1500}}, 50); }},
         {"fair-20", [] { check_shares(20, 0, {{150}}, 20); }},
         {"nice-2",
          [] {
              check_shares(2, 5, {{1904, 1096}}, 50);
          }},
         {"nice-10",
          [] {
              check_shares(10, 1, {{672, 588, 492, 408, 316, 232, 152, 92, 40, 8}}, 25);
          }},
         {"block", decay_while_blocked},
         {"inherit", inheritance}});
}
