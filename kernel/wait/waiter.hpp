// A thread as far as waiting and priority donation go.
#pragma once

#include "kernel/sched/task.hpp"
#include "kernel/sync/spinlock.hpp"
#include "kernel/time/timer.hpp"
#include "kernel/wait/key.hpp"
#include "lib/base/tree.hpp"

namespace kernel {

struct WaitQueue;

// How to wait.
struct WaitTerms {
    enum class Kind : uint8_t {
        ordinary,     // A kill ends it, and a thread that is stopped goes no further than its end.
        in_relay,     // One that is stopped goes on, since it must first pass its turn to another.
        kernel_lock,  // Neither: the holder will be done soon, and others may be waiting in turn.
        stop,         // The wait to be continued.
    };

    const char* what = "";  // For `ps` and reports: "pipe", "join". A constant of the image.
    Instant deadline = never;
    bool signals_interrupt = true;
    Kind kind = Kind::ordinary;
    bool for_input = false;  // Something outside the machine can end it, so it is no deadlock.
    bool for_plain_mutex = false;         // It has no deadline, and a holder that only libc knows.
    uint32_t mask = ~0U;                  // Only a wake whose mask overlaps this one counts.
    ThreadId on_thread = ThreadId::none;  // Who has to act, where that is known. For reports.
    uint32_t expected = 0;                // What the word held, or the child's id. For reports.
    uintptr_t address = 0;                // The application's word, if there is one. For reports.
};

// Why a thread may run above its own priority although nobody waits for a mutex of its.
enum class Floor : uint8_t {
    dying,   // Its killer does not want to wait.
    waking,  // It is part of the way through waking higher threads.
    errand,  // See donation::Errand.
    count,
};

struct Waiter : Task {
    [[gnu::always_inline]] Waiter() {}  // NOLINT(modernize-use-equals-default)

    // Guarded by the lock of `queue`, or the thread's own while that is null.
    base::SortedLink wait_link;
    Atomic<WaitQueue*> queue;
    WaitKey key;
    WaitTerms terms;
    uint64_t arrival = 0;         // Breaks ties in the next.
    Priority wait_rank{};         // Its priority, as the queue last saw it.
    bool starving = false;        // It has lost a mutex to newcomers for too long.
    Atomic<bool> was_waited_for;  // For a mutex of its, ever. Only a hint.
    Status outcome = Status::ok;
    Timer timeout;

    // The first waiter on a key lends its rank to the key's owner, and so speaks for all.
    Ref<Waiter> owner;
    base::TreeLink donor_link;  // These two are under the owner's `donation_lock`.
    Priority lent{};

    struct LendsMore {
        bool operator()(const Waiter& a, const Waiter& b) const { return a.lent > b.lent; }
    };
    Spinlock<Rank::donation> donation_lock;
    base::Tree<Waiter, &Waiter::donor_link, LendsMore> donors WEFT_GUARDED_BY(donation_lock);
    // The least priority that the thread has for each reason.
    Priority floors[static_cast<size_t>(Floor::count)] WEFT_GUARDED_BY(donation_lock) = {};
};

inline Waiter& as_waiter(Task& task) {
    WEFT_ASSERT(!task.is_idle());
    return static_cast<Waiter&>(task);
}

// Not for an interrupt, which may have found the CPU idle.
inline Waiter& current_waiter() {
    return as_waiter(current_task());
}

}  // namespace kernel
