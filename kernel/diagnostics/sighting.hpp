// What a report knows of one thread: where it is, what it waits for, and who has to act.
#pragma once

#include "kernel/diagnostics/backtrace.hpp"
#include "kernel/process/process.hpp"

namespace kernel::reports {

struct Wait {
    enum class Kind : uint8_t {
        none,  // The thread runs, or is ready to.
        other,
        mutex,
        rwlock,
        once,
        guard,  // Of a local static.
        join,
        child,
        condition,
        condition_end,  // To destroy one, whose waiters must leave first.
        semaphore,
        barrier,
        future,
        pipe,
    };
    // What has become of `holder`.
    enum class Fate : uint8_t { unknown, lives, holds_since_fork, exited, not_forked };

    bool ends_by_itself() const { return kind == Kind::none || is_timed || is_for_input; }
    bool is_for_an_ending() const { return kind == Kind::join || kind == Kind::child; }
    bool is_for_lost_holder() const { return fate == Fate::exited || fate == Fate::not_forked; }

    Kind kind = Kind::none;
    Fate fate = Fate::unknown;
    bool is_timed = false, is_for_input = false;
    const char* what = "";
    uintptr_t object = 0;              // In the application's memory.
    ThreadId holder = ThreadId::none;  // Or whoever else must act. Only where that is certain.
    Thread* blocker = nullptr;         // The holder, if it lives.
    uint32_t count = 0, needed = 0;    // A lock's readers, or the threads at a barrier.
};

struct Sighting {
    Thread* thread = nullptr;
    Wait wait;
    Calls calls;
};

// With the machine stopped, and the calls read: fills in the wait, if the thread is blocked.
void explain_wait(Sighting& sighting);

}  // namespace kernel::reports
