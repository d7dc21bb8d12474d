#include "kernel/diagnostics/sighting.hpp"

#include "kernel/diagnostics/glibc_waits.hpp"
#include "kernel/futex/plain_mutex.hpp"
#include "kernel/lifecycle/threads.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::reports {
namespace {

using Kind = Wait::Kind;
using Fate = Wait::Fate;

// The kernel's own waits and those of <weft/...> name themselves.
Kind kind_named(std::string_view what) {
    constexpr std::pair<std::string_view, Kind> kinds[] = {
        {"mutex", Kind::mutex},
        {"readers", Kind::rwlock},
        {"join", Kind::join},
        {"child process", Kind::child},
        {"condition variable", Kind::condition},
        {"semaphore", Kind::semaphore},
        {"barrier", Kind::barrier},
        {"pipe", Kind::pipe},
    };
    for (const auto& [name, kind] : kinds) {
        if (what == name) return kind;
    }
    return Kind::other;
}

// From how <weft/...> lays out its objects.
void explain_native_wait(const Thread& thread, Wait& wait) {
    if (wait.kind == Kind::barrier) {
        wait.needed = peek(&thread, wait.object);
        wait.count = peek(&thread, wait.object + sizeof(uint32_t));
    } else if (wait.kind == Kind::rwlock) {
        constexpr uint32_t writer_waits = 1U << 31;
        wait.what = "reader-writer lock";
        wait.count = peek(&thread, wait.object) & ~writer_waits;
        wait.object -= sizeof(uint32_t);
    }
}

// The one thread whose end would end a wait for a child, if there is just one.
ThreadId last_of_child(const Thread& thread) {
    const Process& parent = *thread.process;
    auto id = static_cast<ProcessId>(thread.terms.expected);
    if (id == ProcessId::any) {
        Kinship* child = parent.kin.sorted_children.first();
        const bool may_have_others =
            child != parent.kin.sorted_children.last() || parent.living.load(Order::relaxed) != 1;
        if (child == nullptr || may_have_others) return ThreadId::none;
        id = base::owner_of(child, &Process::kin)->id;
    }
    const Thread* first = thread_table::find_stopped(ThreadId{static_cast<int32_t>(id)});
    const bool is_alone = first != nullptr && !first->member.ended.load(Order::relaxed) &&
                          first->process->living.load(Order::relaxed) == 1;
    return is_alone ? first->id : ThreadId::none;
}

// An id in a lock may be stale, a copy from before a fork, or garbage.
void trace_holder(const Thread& thread, Wait& wait) {
    const Process& process = *thread.process;
    const bool is_lock = wait.kind == Kind::mutex || wait.kind == Kind::rwlock;
    const bool is_copy = is_lock && process.is_forked() && thread.key.domain == thread.space &&
                         !process.borrows_space.load(Order::relaxed);
    const ThreadId recorded = wait.holder;
    if (is_copy) wait.holder = plain_mutex::after_fork(recorded, process);
    Thread* holder = thread_table::find_stopped(wait.holder);
    // Ids are drawn in order, so a thread of the process has none below the process's.
    const bool is_foreign =
        holder != nullptr ? holder->process != &process
                          : static_cast<int32_t>(wait.holder) < static_cast<int32_t>(process.id);
    const bool may_be_forgotten = is_copy && wait.holder < process.forked_by.back();
    if (!threads::was_drawn(wait.holder) || may_be_forgotten) {
        wait.holder = ThreadId::none;
    } else if (is_copy && is_foreign) {
        wait.fate = Fate::not_forked;
    } else if (holder != nullptr && !holder->member.ended.load(Order::relaxed)) {
        wait.fate = wait.holder != recorded ? Fate::holds_since_fork : Fate::lives;
        wait.blocker = holder;
    } else if (is_lock) {
        wait.fate = Fate::exited;
    }
}

}  // namespace

void explain_wait(Sighting& sighting)
    WEFT_UNCHECKED_LOCKING("a stopped CPU may hold the lock for good") {
    const Thread& thread = *sighting.thread;
    const WaitQueue* queue = thread.queue.load(Order::relaxed);
    if (queue == nullptr) return;
    const WaitTerms& terms = thread.terms;
    Wait& wait = sighting.wait;
    wait = {.kind = kind_named(terms.what),
            .is_timed = terms.deadline != never,
            .is_for_input = terms.for_input,
            .what = terms.what,
            .object = terms.address,
            .holder = terms.on_thread};
    if (const Waiter* first = queue->first(thread.key); first != nullptr && first->owner) {
        wait.holder = first->owner->id;
    }
    if (wait.kind == Kind::child) wait.holder = last_of_child(thread);
    terms.what == std::string_view("futex") ? explain_glibc_wait(sighting)
                                            : explain_native_wait(thread, wait);
    if (wait.holder != ThreadId::none) trace_holder(thread, wait);
}

}  // namespace kernel::reports
