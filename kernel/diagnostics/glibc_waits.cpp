#include "kernel/diagnostics/glibc_waits.hpp"

#include <linux/futex.h>
#include <pthread.h>

#include "kernel/futex/library_code.hpp"
#include "kernel/futex/plain_mutex.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::reports {
namespace {

using Kind = Wait::Kind;

constexpr size_t condition_words = offsetof(pthread_cond_t, __data.__g_signals);
constexpr size_t condition_users = offsetof(pthread_cond_t, __data.__wrefs);

struct Waiting {
    bool (*is_its_code)(uintptr_t);
    Kind kind;
    const char* what;
};

constexpr Waiting waitings[] = {
    {is_mutex_code, Kind::mutex, "mutex"},
    {is_rwlock_code, Kind::rwlock, "reader-writer lock"},
    {is_condition_code, Kind::condition, "condition variable"},
    {is_condition_end_code, Kind::condition_end, "destruction of condition variable"},
    {is_semaphore_code, Kind::semaphore, "semaphore"},
    {is_barrier_code, Kind::barrier, "barrier"},
    {is_once_code, Kind::once, "once flag"},
    {is_guard_code, Kind::guard, "static's guard"},
    {is_future_code, Kind::future, "future"},
};

// Only helpers lie between the system call and the function that waits. What lies further out has
// called back, as pthread_once() does, or was interrupted by a signal.
const Waiting* find_waiting(const Calls& calls) {
    constexpr size_t most_helpers = 2;
    for (const Calls::Call& call :
         calls.all().first(std::min(calls.all().size(), most_helpers + 1))) {
        if (!is_library_code(call.at)) break;
        for (const Waiting& waiting : waitings) {
            if (!waiting.is_its_code(call.at)) continue;
            return waiting.kind != Kind::once || &call == calls.all().data() ? &waiting : nullptr;
        }
    }
    return nullptr;
}

void explain_mutex(const Thread& thread, Wait& wait) {
    if (thread.terms.expected == 0) wait.object = thread.linux_state.refused_mutex;
    wait.holder = plain_mutex::recorded_holder(
        wait.object, [&](uintptr_t address) { return peek(&thread, address); });
}

// See glibc's pthread_rwlock_common.c.
void explain_rwlock(const Thread& thread, Wait& wait) {
    constexpr uint32_t write_phase = 1, readers_wait = 4, reader_shift = 3;
    if (wait.object % alignof(pthread_rwlock_t) != 0) {
        wait.object -= offsetof(pthread_rwlock_t, __data.__writers_futex);
    } else if ((thread.terms.expected & readers_wait) == 0) {
        wait.object -= offsetof(pthread_rwlock_t, __data.__wrphase_futex);
    }
    const uint32_t state =
        peek(&thread, wait.object + offsetof(pthread_rwlock_t, __data.__readers));
    if ((state & write_phase) != 0) {
        wait.holder =
            ThreadId(peek(&thread, wait.object + offsetof(pthread_rwlock_t, __data.__cur_writer)));
    } else {
        wait.count = state >> reader_shift;
    }
}

// glibc's `struct pthread_barrier` begins with the arrivals so far, those of them that have been
// let through, and the number for a round. Threads wait on the second, or rarely for a reset of the
// first.
void explain_barrier(const Thread& thread, Wait& wait) {
    wait.object = base::align_down(wait.object, alignof(pthread_barrier_t));
    const auto field = [&](size_t index) {
        return peek(&thread, wait.object + index * sizeof(uint32_t));
    };
    wait.count = field(0) - field(1);
    wait.needed = field(2);
}

// A FILE's lock has a count and its holder's thread pointer after the word. The thread's id lies as
// far from that in every thread.
void explain_inner_lock(const Thread& thread, Wait& wait) {
    wait.what = "libc's lock";
    const auto pointer = peek<uintptr_t>(&thread, wait.object + 2 * sizeof(uint32_t));
    const uintptr_t id_offset = thread.linux_state.clear_on_exit - thread.context.thread_pointer;
    const Thread* holder = thread_table::find_stopped(ThreadId(peek(&thread, pointer + id_offset)));
    if (holder == nullptr || holder->context.thread_pointer != pointer ||
        holder->process != thread.process) {
        return;
    }
    wait.kind = Kind::mutex;
    wait.what = "stream lock";
    wait.holder = holder->id;
}

}  // namespace

void explain_glibc_wait(Sighting& sighting) {
    const Thread& thread = *sighting.thread;
    Wait& wait = sighting.wait;
    const Thread* named = thread_table::find_stopped(ThreadId(thread.terms.expected));
    if (named != nullptr && named->linux_state.clear_on_exit == wait.object) {
        wait = {.kind = Kind::join, .is_timed = wait.is_timed, .what = "join", .holder = named->id};
        return;
    }
    const Waiting* waiting = find_waiting(sighting.calls);
    if (waiting == nullptr) {
        if (is_inner_lock_code(unaliased(&thread, thread.context.frame().rip))) {
            explain_inner_lock(thread, wait);
        }
        return;
    }
    // A condition variable's own brief lock is the one thing in it that is waited for like this.
    const bool waits_plainly = (thread.context.frame().rsi & FUTEX_CMD_MASK) == FUTEX_WAIT;
    if (waiting->kind == Kind::condition && waits_plainly) return;
    wait.kind = waiting->kind;
    wait.what = waiting->what;
    switch (wait.kind) {
        case Kind::mutex: return explain_mutex(thread, wait);
        case Kind::rwlock: return explain_rwlock(thread, wait);
        case Kind::barrier: return explain_barrier(thread, wait);
        case Kind::condition:
            // The word is one of two, and the first of them is aligned as the whole is.
            wait.object = base::align_down(wait.object - condition_words, alignof(pthread_cond_t));
            return;
        case Kind::condition_end: wait.object -= condition_users; return;
        default: return;
    }
}

Thread* waiter_in_the_way(const Thread& destroyer)
    WEFT_UNCHECKED_LOCKING("a stopped CPU may hold the lock for good") {
    for (const size_t word : {condition_words, condition_words + sizeof(uint32_t)}) {
        const WaitKey key{destroyer.key.domain, destroyer.key.offset - condition_users + word};
        if (Waiter* waiter = WaitQueue::of(key).first(key)) return &as_thread(*waiter);
    }
    return nullptr;
}

}  // namespace kernel::reports
