// A thread's part in waiting and in priority donation.
#pragma once

#include "kernel/sync/ref.hpp"
#include "kernel/sync/spinlock.hpp"
#include "kernel/time/timer.hpp"
#include "kernel/wait/key.hpp"
#include "lib/base/tree.hpp"

namespace kernel {

struct WaitQueue;

void retain(Thread& thread);
void release(Thread& thread);

// How to wait.
struct WaitTerms {
    enum class Kind : uint8_t {
        ordinary,     // A kill ends it, and a thread that is stopped goes no further than its end.
        kernel_lock,  // Neither: the holder will be done soon, and others may be waiting in turn.
        stop,         // The wait to be continued.
    };

    const char* what = "";  // For `ps` and reports: "pipe", "join". A constant of the image.
    Instant deadline = never;
    bool signals_interrupt = true;
    Kind kind = Kind::ordinary;
    bool for_input = false;  // Something outside the machine can end it, so it is no deadlock.
    uint32_t mask = ~0U;     // Only a wake whose mask overlaps this one counts.
    ThreadId on_thread = ThreadId::none;  // Who has to act, where that is known. For reports.
    uint32_t expected = 0;                // What the word held. For reports.
    uintptr_t address = 0;                // The application's word, if there is one. For reports.
};

// Guarded by the lock of `queue`, or the thread's own while that is null.
struct Waiter {
    base::TreeLink link;
    Atomic<WaitQueue*> queue;
    WaitKey key;
    Priority rank{};       // The thread's priority, as the queue last saw it.
    uint64_t arrival = 0;  // Breaks ties in rank.
    uint64_t count = 0;    // How many waits the thread has begun.
    WaitTerms terms;
    Status outcome = Status::ok;
    Instant last_near_miss;  // See wait::back_off().
    Duration backoff;
    bool starving = false;  // It has lost a mutex to newcomers for too long.

    // The first waiter on a key lends its rank to the key's owner, and so speaks for all.
    Ref<Thread> owner;
    base::TreeLink donor_link;  // These two are under the owner's Donations::lock.
    Priority lent{};

    static void time_out(Timer& timer);
    Timer timeout{time_out};
};

// Why a thread may run above its own priority although nobody waits for a mutex of its.
enum class Floor : uint8_t {
    dying,   // Its killer does not want to wait.
    waking,  // It is part of the way through waking higher threads.
    errand,  // See donation::Errand.
    count,
};

struct Donations {
    struct Higher {
        bool operator()(const Waiter& a, const Waiter& b) const { return a.lent > b.lent; }
    };

    Spinlock<Rank::donation> lock;
    base::Tree<Waiter, &Waiter::donor_link, Higher> donors WEFT_GUARDED_BY(lock);
    // The least priority that the thread has for each reason.
    Priority floors[static_cast<size_t>(Floor::count)] WEFT_GUARDED_BY(lock) = {};
    Atomic<Priority> least;  // The highest of the donors and floors. Written under the lock.
};

}  // namespace kernel
