#include "kernel/sched/load_average.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/sched/run_queue.hpp"

namespace kernel::load_average {
namespace {

constexpr Duration period = weft::seconds(5);
// A CPU that is busy has an interrupt within this time.
constexpr Duration longest_delay = sched::time_slice * 5;
// What a period leaves of each: e to the power of -5/60, -5/300 and -5/900.
constexpr Averages kept = {60'296, 64'453, 65'173};

// Under the lock of the CPU's run queue. Only that CPU writes it.
struct History {
    Instant next_sample = Instant{} + period;
    Averages averages = {};
};
WEFT_PER_CPU constinit arch::PerCpu<History> histories;

// Takes the samples that are due by `now` as zeros.
void decay(History& history, Instant now) {
    if (now < history.next_sample) return;
    const int64_t periods = (now - history.next_sample) / period + 1;
    history.next_sample = history.next_sample + period * periods;
    for (size_t i = 0; i < kept.size(); ++i) {
        uint64_t factor = kept[i];
        for (int64_t rest = periods; rest != 0; rest /= 2, factor = factor * factor / one) {
            if (rest % 2 != 0) history.averages[i] = history.averages[i] * factor / one;
        }
    }
}

[[gnu::noinline]] void sample(History& history, Instant now) {
    sched::RunQueue& queue = sched::run_queues.local();
    const Guard guard(queue.lock);
    decay(history, now);
    const bool was_busy =
        queue.running != queue.idle && now + period - history.next_sample <= longest_delay;
    const uint64_t load = was_busy ? queue.load.load(Order::relaxed) : 0;
    for (size_t i = 0; i < kept.size(); ++i) history.averages[i] += load * (one - kept[i]);
}

}  // namespace

void on_timer(Instant now) {
    if (History& history = histories.local(); now >= history.next_sample) sample(history, now);
}

Averages read() {
    Averages sum = {};
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        const Guard guard(sched::run_queues.of(cpu).lock);
        History history = histories.of(cpu);
        decay(history, {arch::now().ns - longest_delay.ns});
        for (size_t i = 0; i < sum.size(); ++i) sum[i] += history.averages[i];
    }
    return sum;
}

}  // namespace kernel::load_average
