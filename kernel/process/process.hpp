// A process: a group of threads with their memory and descriptors.
#pragma once

#include <array>

#include "kernel/common/image.hpp"
#include "kernel/files/descriptors.hpp"
#include "kernel/process/limits.hpp"
#include "kernel/process/signal_state.hpp"
#include "kernel/process/thread.hpp"
#include "kernel/process/usage.hpp"
#include "kernel/space/address_space.hpp"

namespace kernel {

// states.hpp has the table of these.
enum class ProcessState : uint8_t { running, stopping, stopped, ending, ended, reaped };

// What a process's parent has yet to hear of it.
enum class News : uint8_t { none, ended, stopped, continued };

// A process's place among the others, guarded by the one family lock.
struct Kinship {
    struct ByNewsAndGroup {
        bool operator()(const Kinship& a, const Kinship& b) const {
            return a.news != b.news ? a.news < b.news : a.group < b.group;
        }
    };

    base::TreeLink by_id;
    Process* parent = nullptr;  // Null for the first process and for orphans.
    ProcessId group = ProcessId::none;
    News news = News::none;
    int change = 0;  // The signal that last stopped or continued it.

    // Its children, twice over, so that no kind of wait has to search. The oldest news is first.
    base::ListLink sibling;
    base::TreeLink sorted_sibling;
    base::List<Kinship, &Kinship::sibling> children[4];  // By their news.
    base::Tree<Kinship, &Kinship::sorted_sibling, ByNewsAndGroup> sorted_children;
    Atomic<uint32_t> reports;  // Counts children's news, for those who wait without the lock.
    Usage children_usage;      // Of those that it has waited for, and of theirs.
};

struct Process {
    bool is_ending() const { return state.load(Order::relaxed) >= ProcessState::ending; }
    bool is_forked() const { return forked_by[0] != ThreadId::none; }
    bool is_stopped() const {
        const ProcessState now = state.load(Order::relaxed);
        return now == ProcessState::stopping || now == ProcessState::stopped;
    }

    ProcessId id = ProcessId::none;
    RefCount references;

    // These change only in exec and at the very end, when one thread is left.
    const App* app = nullptr;
    Ref<Node> executable;     // If `app` is image::built. Other processes read it under `lock`.
    Ref<AddressSpace> space;  // The same.
    // If its memory began as another process's: the threads that its first is a copy of, through
    // one fork after another. The latest is first, and the earliest are forgotten.
    std::array<ThreadId, 8> forked_by = {};

    Spinlock<Rank::process_timers> timers_lock;
    Spinlock<Rank::process> lock;
    // The living, oldest first, and those that have yet to be joined. Each holds a reference.
    base::List<Membership, &Membership::link> threads WEFT_GUARDED_BY(lock);
    base::List<Membership, &Membership::link> ended_threads WEFT_GUARDED_BY(lock);
    Atomic<size_t> living;  // Written under the lock.

    // Written under the lock, but for the last two steps, which the family lock guards.
    Atomic<ProcessState> state;
    uint64_t changes WEFT_GUARDED_BY(lock) = 0;  // Counts stops and continues.
    int stop_signal WEFT_GUARDED_BY(lock) = 0;
    int unreported WEFT_GUARDED_BY(lock) = 0;  // A stop's signal, or SIGCONT.
    // The threads from this one on may not have heard of the latest change. Written under the lock.
    Atomic<Membership*> unswept;
    Thread* execing WEFT_GUARDED_BY(lock) = nullptr;      // The one thread that exec spares.
    Thread* last_thread WEFT_GUARDED_BY(lock) = nullptr;  // While it frees what the process had.
    Priority haste WEFT_GUARDED_BY(lock) = {};  // The least at which its killed threads run.
    ExitStatus status;           // Written under the lock, and final once it is ending.
    Atomic<bool> borrows_space;  // A vfork child, whose parent waits until this is false.

    Instant started;
    char last_name[weft::name_capacity] = {};  // Its first thread's, for when that has ended.
    CpuAccount account;
    size_t earlier_peak_pages WEFT_GUARDED_BY(lock) = 0;  // In the spaces that it had before.
    ResourceLimits limits;
    Atomic<bool> reported_deadlock;
    bool is_first = false;  // The run ends with it.
    Kinship kin;
    Descriptors descriptors;
    signals::ProcessState signals;
};

void retain(Process& process);
void release(Process& process);

inline Process& current_process() {
    return *current_thread().process;
}

inline Thread& thread_of(Membership& member) {
    return *base::owner_of(&member, &Thread::member);
}

// The CPU time of all its threads, past and present.
Duration cpu_time(Process& process);
// Neither looks at other threads. The caller may hold the family lock.
Usage usage_of(Process& process);
Usage usage_of(Thread& thread);

// Null before it has started and after it has ended. Dropping it may be preempted.
Ref<AddressSpace> space_of(Process& process);
void replace_space(Process& process, Ref<AddressSpace> space);

}  // namespace kernel
