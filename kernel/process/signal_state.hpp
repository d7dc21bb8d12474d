// What threads and processes hold for signals.
#pragma once

#include <csignal>
#include <utility>

#include "kernel/common/prelude.hpp"
#include "kernel/files/readiness.hpp"
#include "kernel/time/timer.hpp"
#include "lib/base/sorted_list.hpp"

namespace kernel::signals {

inline constexpr int last_signal = 64;

// Signal n is bit n - 1.
using Set = uint64_t;
constexpr Set set_of(int signal) {
    return Set{1} << (signal - 1);
}

constexpr int lowest_of(Set signals) {
    return __builtin_ctzl(signals) + 1;
}

inline constexpr Set unblockable = set_of(SIGKILL) | set_of(SIGSTOP);
// By their default action. All others end the process.
inline constexpr Set stopping =
    set_of(SIGSTOP) | set_of(SIGTSTP) | set_of(SIGTTIN) | set_of(SIGTTOU);
inline constexpr Set harmless =
    set_of(SIGCHLD) | set_of(SIGCONT) | set_of(SIGURG) | set_of(SIGWINCH);

// The part of Linux's siginfo_t that is ever used.
struct Info {
    int32_t signal = 0;
    int32_t error = 0;
    int32_t code = 0;
    int32_t padding = 0;
    int32_t sender = 0;   // Or a timer's id. With the next, a fault's address.
    int32_t overrun = 0;  // Or the sender's user id, which is 0.
    uint64_t value = 0;   // Or a child's status.
};

// Linux's `struct sigaction` and `stack_t`.
struct Action {
    uintptr_t handler = 0;
    uint64_t flags = 0;
    uintptr_t restorer = 0;
    Set mask = 0;
};
struct AlternateStack {
    uintptr_t base = 0;
    int32_t flags = 0;
    size_t size = 0;
};

// What is pending for a process, or for one of its threads. Under Process::lock. A signal may be in
// `set` with nothing queued, if memory was short.
struct Pending {
    Atomic<Set> set;
    size_t length = 0;
};

// What a process knows of one of its timers.
struct TimerName {
    struct Lower {
        bool operator()(const TimerName& a, const TimerName& b) const { return a.id < b.id; }
    };

    base::TreeLink link;
    int32_t id;
};

// All that a process and its threads have queued is in one tree, so that discarding a signal costs
// by what is discarded, and not by the threads.
struct Queued {
    struct Before {
        bool operator()(const Queued& a, const Queued& b) const {
            return a.info.signal != b.info.signal ? a.info.signal < b.info.signal
                                                  : a.owner < b.owner;
        }
    };

    base::TreeLink link;
    Pending* owner;
    Info info;
    TimerName* timer;  // That which sent it, and rests until it is gone.
};

// What becomes of a call that a signal has interrupted.
enum class Restart : uint8_t {
    none,            // No call was interrupted.
    unless_handled,  // It fails with EINTR if a handler runs.
    if_asked,        // The same, unless that handler has SA_RESTART.
    always,
};

// The thread's own, except where noted.
struct ThreadState {
    Atomic<Set> blocked;  // Written under Process::lock.
    AlternateStack alternate_stack;
    Set mask_to_restore;  // With the next: after sigsuspend() and its kin.
    bool restores_mask = false;
    Restart restart = Restart::none;

    // The rest is under Process::lock.
    bool has_left = false;
    bool is_listed = false;  // In ProcessState::takers.
    int fatal = 0;           // The signal whose crash report is this thread's to make as it dies.
    Pending pending;
    Set awaited = 0;               // By sigwait().
    Set accepted = 0;              // What it does not block, or awaits.
    ThreadId id = ThreadId::none;  // The thread's, as of the last change of `accepted`.
    base::SortedLink link;
};

struct ByAccepted {
    static std::pair<Set, ThreadId> key_of(const ThreadState& state) {
        return {state.accepted, state.id};
    }
    bool operator()(const ThreadState& a, const ThreadState& b) const {
        return key_of(a) < key_of(b);
    }
};

// Under Process::lock.
struct ProcessState {
    Pending pending;
    base::Tree<Queued, &Queued::link, Queued::Before> queue;
    Action actions[last_signal];
    readiness::Watchers watchers;  // Of any signalfd, for this process. It has its own lock.

    // See signal/takers.cpp.
    base::SortedList<ThreadState, &ThreadState::link, ByAccepted> takers;
    std::pair<Set, ThreadId> search_from;
    ThreadId chosen[last_signal] = {};
    Timer watch;
    bool is_watching = false;

    // Changing it takes Process::timers_lock too, and so either lets one read.
    base::Tree<TimerName, &TimerName::link, TimerName::Lower> timers;
    int32_t timer_count = 0, next_timer_id = 0;
    Set with_ignored_timers = 0;  // Signals whose timers may be resting until they are heeded.
};

}  // namespace kernel::signals
