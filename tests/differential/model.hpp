// What is known of a program's state after some of its steps. It is known exactly: an operation
// that would leave two possibilities is not generated.
#pragma once

#include <deque>

#include "tests/differential/program.hpp"
#include "tests/differential/words.hpp"

namespace differential {

class Draft;
struct Thread;

// A call that a thread has been told to make. Whether it has got as far as blocking is never known.
struct Call {
    enum class Kind { other, child, signal, pipe, bell, epoll, futex, watch };
    enum class AfterHandler { goes_on, may_restart, fails };

    Kind kind = Kind::other;
    AfterHandler after_handler = AfterHandler::goes_on;
    int object = 0;     // The file or futex word.
    uint64_t mask = 0;  // The signals or futex bits that it waits for.

    // If the call can end now, applies its effect to the model and gives its outcome.
    std::function<std::optional<Outcome>(Draft&, Thread&)> finish;

    bool disturbed = false;  // The thread may still be in a handler, under the handler's mask.
};

struct Pending {
    Signal signal;
    bool fresh = true;  // Sent by the current operation.
};

using Queue = std::vector<Pending>;

struct Thread {
    int id;
    int process;
    Signals blocked = 0;
    bool alive = true;
    Queue pending;
    std::optional<Call> call;

    std::string name() const { return say("t", id); }
    bool is_in(Call::Kind kind) const { return call && call->kind == kind; }
};

enum End { read_end, write_end };

struct Process {
    enum class State { running, stopped, zombie, reaped };

    // What fork copies.
    struct Heritage {
        int group = 0;  // The process that founded it.
        Signals caught = 0, ignored = 0, restarting = 0;
        bool hears_of_stops = false;  // SIGCHLD lacks SA_NOCLDSTOP.
        bool holds[most_pipes][2] = {};
        bool bells[most_bells] = {}, sets[most_sets] = {};
    };

    int id;
    int parent;
    int first_thread;
    Heritage has;
    // Linux's clock of a process may step back as a timer on it ends, so each uses one of the two.
    bool uses_cpu_timers = false;

    State state = State::running;
    Queue pending;
    std::optional<News> news;
    bool unconfirmed = false;  // The last change of state may not have happened yet.
    bool vague = false;        // It was continued before it was known to have stopped.
    bool ever_stopped = false;
    bool in_handlers = false;  // The current operation makes some run.

    std::string name() const { return say("p", id); }
    bool runs() const { return state == State::running; }
    bool lives() const { return runs() || state == State::stopped; }
};

struct Pipe {
    int id;
    bool blocks;
    int written = 0, taken = 0;
    int last_empty = 0;  // What `written` was then.

    std::string name() const { return say("pipe", id); }
};

// An eventfd, a timerfd or a pair of datagram sockets.
struct Bell {
    enum class Kind { counter, semaphore, timer, sockets };

    int id;
    Kind kind;
    int count = 0;

    std::string name() const {
        const char* const kinds[] = {"eventfd", "semaphore", "timerfd", "sockets"};
        return say(kinds[static_cast<int>(kind)], id);
    }
};

struct EpollSet {
    struct Entry {
        bool exists = false, is_armed = false, has_edge = false;
        uint32_t mode = 0;  // EPOLLET and EPOLLONESHOT.
    };

    int id;
    Entry entries[most_bells] = {};

    std::string name() const { return say("epoll", id); }
};

struct Timer {
    int id;
    int process;
    std::optional<int> which;  // ITIMER_REAL and so on, unless it is a POSIX timer.
    clockid_t clock;
    int signal;
    std::optional<int> thread;  // The only one that it signals, and that uses it.
    bool armed = false;         // For a time that never comes.
    int interval = 0;           // In seconds.
    bool deleted = false;

    std::string name() const { return say("timer", id); }
};

// Deques, so that references outlast additions.
struct Model {
    std::deque<Thread> threads;
    std::deque<Process> processes;
    std::deque<Pipe> pipes;
    std::deque<Bell> bells;
    std::deque<EpollSet> sets;
    std::deque<Timer> timers;
};

}  // namespace differential
