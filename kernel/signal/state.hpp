// What threads and processes hold for signals.
#pragma once

#include "kernel/prelude.hpp"
#include "lib/base/list.hpp"

namespace kernel::signals {

inline constexpr int last_signal = 64;
inline constexpr size_t longest_queue = 4096;

// Signal n is bit n - 1.
using Set = uint64_t;
constexpr Set set_of(int signal) {
    return Set{1} << (signal - 1);
}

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

// Under Process::lock. A signal may be in `set` with nothing queued, if memory was short.
struct Pending {
    struct Queued {
        base::ListLink link;
        Info info;
    };

    Atomic<Set> set;
    base::List<Queued, &Queued::link> queue;
    size_t length = 0;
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
    Atomic<Set> blocked;  // Others read it.
    Pending pending;
    AlternateStack alternate_stack;
    Set mask_to_restore = 0;  // After sigsuspend() and its kin.
    bool restores_mask = false;
    Restart restart = Restart::none;
    Set awaited = 0;  // By sigwait(). These two are under Process::lock.
    bool has_left = false;
};

struct ProcessTimer;
struct TimerList {
    ProcessTimer* first = nullptr;
    int32_t next_id = 0;
};

// Under Process::lock.
struct ProcessState {
    Pending pending;
    Action actions[last_signal];
    Atomic<bool> stopped;
    bool stop_is_due = false;
    TimerList timers;  // Changing it takes Process::timers_lock too, and so either lets one read.
};

}  // namespace kernel::signals
