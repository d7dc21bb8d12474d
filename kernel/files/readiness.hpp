// Who watches a file, and telling them when its readiness may have changed.
//
// A watcher is added before its owner looks at the file, and a change is announced after it is
// made. Both the look and the change take the file's lock, so one side sees the other.
#pragma once

#include <poll.h>

#include "kernel/wait/wait.hpp"
#include "lib/base/list.hpp"
#include "lib/base/tree.hpp"

namespace kernel::readiness {

// POLL bits, which EPOLL's equal.
using Events = uint32_t;
inline constexpr Events readable = POLLIN | POLLRDNORM, writable = POLLOUT | POLLWRNORM;
// Every watcher hears of these, whatever it wants.
inline constexpr Events unmaskable = POLLERR | POLLHUP;

// A file reports POLLIN and POLLOUT, each of which has a second name.
constexpr int with_synonyms(int ready) {
    return ready | ((ready & POLLIN) != 0 ? POLLRDNORM : 0) |
           ((ready & POLLOUT) != 0 ? POLLWRNORM : 0);
}

// One for all watchers, so that an announcement passes through nested epoll sets without holding
// any of them. A file that nobody watches never takes it.
extern constinit Spinlock<Rank::watchers> lock;

class Watchers;

class Watcher {
public:
    Watcher() = default;
    Watcher(const Watcher&) = delete;
    Watcher& operator=(const Watcher&) = delete;

    // An announcement ends with the first exclusive watcher that acts on it, unless it is
    // unmaskable.
    void watch(Watchers& file, Events wanted, bool is_exclusive = false);
    // Comes before the end of the watcher. Harmless if it watches nothing.
    void stop_watching();

protected:
    ~Watcher() = default;

private:
    friend class Watchers;

    // Returns whether a thread will act on it. It may be called from an interrupt.
    virtual bool on_change() WEFT_REQUIRES(lock) = 0;

    base::TreeLink link_;
    Watchers* among_ = nullptr;
    Events wanted_ = 0;
    Priority rank_{};  // Of the thread that added it.
    bool is_exclusive_ = false;
};

// Those of one file, the highest first, but exclusive ones after the rest. All-zero bytes are none.
class Watchers {
public:
    // Tells those who want any of `events`. The caller is a thread, and holds no spinlock.
    void announce(Events events);
    // For an interrupt, or the holder of a spinlock: tells the first few. The rest is left to a
    // timer, or to a thread that calls finish().
    void begin_to_announce(Events events);
    void finish();
    // For on_change(): makes it a part of the announcement that is under way.
    void pass_on(Events events) WEFT_REQUIRES(lock);

    // Before its end, if watchers can outlive it. It pauses.
    void dismiss_all();

private:
    friend class Watcher;
    friend struct Backlog;
    struct Sooner {
        bool operator()(const Watcher& a, const Watcher& b) const {
            return a.is_exclusive_ != b.is_exclusive_ ? b.is_exclusive_ : a.rank_ > b.rank_;
        }
    };

    void remove(Watcher& watcher) WEFT_REQUIRES(lock);
    // Does a little of what is left to do, and returns the cost.
    int step() WEFT_REQUIRES(lock);
    void finish_and_unlock() WEFT_RELEASES(lock);

    base::Tree<Watcher, &Watcher::link_, Sooner> all_;
    Atomic<bool> has_any_;

    // While an announcement is unfinished. Those that come meanwhile share the next round.
    base::ListLink link_;
    Watcher* next_ = nullptr;
    Events this_round_ = 0, next_round_ = 0;
    bool is_unfinished_ = false;
};

// A thread that waits for any of the files that its Alarms watch.
class Sleeper {
public:
    // Until `look(terms)` returns true. That sets `terms.for_input` if it looked at the console.
    template <class Look>
    Status await(WaitTerms& terms, Look look) {
        for (;;) {
            is_roused_.store(false, Order::seq_cst);
            if (look(terms)) return Status::ok;
            // Files may change during every look, and then the thread never blocks.
            WEFT_TRY(wait::may_go_on(terms));
            WEFT_TRY(wait::until({this}, terms, [&] { return is_roused_.load(Order::seq_cst); }));
            // A thread that is stopped must not take what it was woken for.
            if (current_waiter().has(Interruption::stop)) return Status::interrupted;
        }
    }

private:
    friend class Alarm;
    Atomic<bool> is_roused_;
};

class Alarm final : public Watcher {
public:
    explicit Alarm(Sleeper& sleeper) : sleeper_(sleeper) {}
    ~Alarm() { stop_watching(); }

private:
    bool on_change() override;

    Sleeper& sleeper_;
};

// Sleeper::await() for one file.
template <class Look>
Status await(Watchers& file, Events wanted, WaitTerms terms, Look look, bool is_exclusive = false) {
    if (look(terms)) return Status::ok;
    WEFT_TRY(wait::may_go_on(terms));
    Sleeper sleeper;
    Alarm alarm(sleeper);
    alarm.watch(file, wanted, is_exclusive);
    return sleeper.await(terms, look);
}

}  // namespace kernel::readiness
