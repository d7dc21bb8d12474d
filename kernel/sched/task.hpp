// A thread as the scheduler knows it. Each layer above adds its part by deriving: wait's Waiter,
// and from that process's Thread. Only a CPU's idle task is no more than this.
#pragma once

#include <array>
#include <string_view>

#include "arch/x86/context.hpp"
#include "arch/x86/page_table.hpp"
#include "kernel/sched/cpu_set.hpp"
#include "kernel/sync/ref.hpp"
#include "lib/base/sorted_list.hpp"

namespace kernel {

namespace sched {
struct RunQueue;
}

// What is counted besides time. A switch is voluntary if the thread blocks, and not if it yields.
enum Counter : uint8_t { voluntary_switches, involuntary_switches, page_faults, counter_count };
using Counts = std::array<uint64_t, counter_count>;

// What a group of threads has used. A CPU adds to it as it turns to a thread of another group.
struct CpuAccount {
    Atomic<int64_t> ns;
    Atomic<uint64_t> counts[counter_count];
};

// A stopwatch that does not know whether it runs.
class CpuClock {
public:
    void start(Instant now) { ns_ -= now.ns; }
    void stop(Instant now) { ns_ += now.ns; }
    Duration while_stopped() const { return {ns_}; }
    Duration while_running(Instant now) const { return {ns_ + now.ns}; }

private:
    int64_t ns_ = 0;
};

// Why a thread should stop what it is doing.
enum class Interruption : uint8_t { kill = 1, signal = 2, no_memory = 4, stop = 8 };

struct Task : arch::ThreadWords {
    struct Use {  // See fairness.cpp.
        Duration recent, counted;
        int64_t period = 0;
    };
    struct PassedOver {  // See watchdog.cpp.
        int rank = 0, slices = 0, most_rivals = 0;
    };

    // Inline, so that what the creator sets anyway is written only once.
    [[gnu::always_inline]] Task() {}  // NOLINT(modernize-use-equals-default)

    bool is_idle() const { return id == ThreadId::none; }
    bool is_pinned() const { return only_cpu != CpuSet::none; }

    // Before it starts.
    void preset_priority(Priority preset) {
        base_priority.store(preset, Order::relaxed);
        priority.store(preset, Order::relaxed);
    }

    bool has(Interruption why) const {
        return (interruptions.load(Order::seq_cst) & static_cast<uint64_t>(why)) != 0;
    }
    void raise(Interruption why) {
        interruptions.fetch_or(static_cast<uint64_t>(why), Order::seq_cst);
    }
    void clear(Interruption why) {
        interruptions.fetch_and(~static_cast<uint64_t>(why), Order::seq_cst);
    }

    // Guarded by the lock of the run queue of `cpu`. The atomics may be read without it.
    base::SortedLink run_link;
    Atomic<sched::RunQueue*> run_queue;  // That of `cpu`.
    Atomic<CpuIndex> cpu;
    Atomic<ThreadState> state{ThreadState::blocked};
    bool queued = false;
    CpuIndex only_cpu = CpuSet::none;  // If its affinity is a single one.
    int rank = 0;                      // Its priority, as the run queue last saw it.
    int64_t turn = 0;                  // Breaks ties in rank: the lowest goes first.
    Duration slice;  // The length of its next whole one. Zero if no timer ends them.
    Duration slice_left;
    CpuClock cpu_clock;         // See RunQueue::cpu_time().
    uint64_t switches[2] = {};  // By Counter.
    CpuSet affinity;
    Use use;
    PassedOver passed_over;

    // Written under its donation lock, or by a policy's judgment, which uses compare-exchange.
    Atomic<Priority> base_priority{Priority::normal};
    Atomic<Priority> least_priority;              // What loans and floors hold it up to.
    Atomic<Priority> priority{Priority::normal};  // The higher of those two.

    // Anybody's to write, as is `interruptions`.
    Atomic<bool> sliced{true};  // False for SCHED_FIFO.
    Atomic<int> nice;
    Atomic<uint64_t> faults;
    RefCount references;
    CpuIndex imagined_cpu = 0;  // See apparent_cpus.hpp.
    uint64_t imagined_affinity = 0;

    // Set before it starts, and from then on its own.
    arch::PageTable* root = nullptr;  // What a CPU has loaded for as long as it runs this.
    CpuAccount* account = nullptr;    // Null for an idle task.
    const void* kin = this;           // Tasks that agree in this agree in those two.
    uint64_t waits = 0;               // How many it has begun.
    uint32_t waits_at_placement = 0;  // The low half of that, when its latest child was placed,
    CpuIndex last_placement = 0;      // and where.
    Atomic<int>* counted_in;          // From begin_exit() on.
    ThreadId id = ThreadId::none;
    bool is_on_errand = false;  // Then its slice does not end. See donation::Errand.

    alignas(8) char name[weft::name_capacity] = {};
    alignas(8) std::byte policy_notes[32] = {};  // See sched::notes_on().
};

void retain(Task& task);
void release(Task& task);

// Null while the kernel is starting.
inline Task* current_task_if_any() {
    return static_cast<Task*>(WEFT_CPU_WORD(thread));
}

inline Task& current_task() {
    return static_cast<Task&>(*WEFT_CPU_WORD(thread));
}

// Cuts `name` to fit.
void set_name(Task& task, std::string_view name);

}  // namespace kernel
