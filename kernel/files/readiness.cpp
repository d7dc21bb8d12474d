// A file may have any number of watchers, so an announcement goes in steps, with interrupts on in
// between. Unfinished ones are listed, the newest first, and anybody can carry on with them: their
// threads, and a timer in case those are preempted for good. An epoll set that hears of a change
// lists its own watchers in turn, so nesting takes no stack.
#include "kernel/files/readiness.hpp"

#include "kernel/sched/preemption.hpp"
#include "kernel/time/poller.hpp"
#include "kernel/wait/donation.hpp"

namespace kernel::readiness {

constinit Spinlock<Rank::watchers> lock;

struct Backlog {
    // Returns whether any is left.
    static bool take_few_steps() WEFT_REQUIRES(lock) {
        constexpr int budget_of_an_interrupt = 4000;
        for (int left = budget_of_an_interrupt; left > 0 && !files.empty();) {
            left -= files.first()->step();
        }
        return !files.empty();
    }

    static inline constinit base::List<Watchers, &Watchers::link_> files WEFT_GUARDED_BY(lock);
};

namespace {

constexpr int cost_of_telling = 800, cost_of_a_look = 50, cost_of_a_removal = 200;
constexpr Duration deputy_interval = weft::milliseconds(1);

constinit Poller deputy([] {
    const Guard guard(lock);
    return Backlog::take_few_steps() ? Poller::Found::work : Poller::Found::no_need;
});

}  // namespace

void Watcher::watch(Watchers& file, Events wanted, bool is_exclusive) {
    const Guard guard(lock);
    if (among_ != nullptr) among_->remove(*this);
    among_ = &file;
    wanted_ = wanted | unmaskable;
    rank_ = current_waiter().priority.load(Order::relaxed);
    is_exclusive_ = is_exclusive;
    file.all_.insert(*this);
    file.has_any_.store(true, Order::seq_cst);
}

void Watcher::stop_watching() {
    const Guard guard(lock);
    if (among_ != nullptr) among_->remove(*this);
}

// With its last watcher it leaves the backlog, so a file that is closed is not in it.
void Watchers::remove(Watcher& watcher) {
    if (next_ == &watcher) next_ = all_.next(watcher);
    all_.remove(watcher);
    watcher.among_ = nullptr;
    if (!all_.empty()) return;
    has_any_.store(false, Order::relaxed);
    next_round_ = 0;
    if (std::exchange(is_unfinished_, false)) Backlog::files.remove(*this);
}

void Watchers::pass_on(Events events) {
    if (all_.empty()) return;
    next_round_ |= events;
    if (std::exchange(is_unfinished_, true)) Backlog::files.remove(*this);
    Backlog::files.push_front(*this);
}

int Watchers::step() {
    if (next_ == nullptr && next_round_ == 0) {
        is_unfinished_ = false;
        Backlog::files.remove(*this);
        return cost_of_a_look;
    }
    if (next_ == nullptr) {
        next_ = all_.first();
        this_round_ = std::exchange(next_round_, 0);
    }
    Watcher& watcher = *std::exchange(next_, all_.next(*next_));
    if ((watcher.wanted_ & this_round_) == 0) return cost_of_a_look;
    const bool is_taken = watcher.on_change() && watcher.is_exclusive_;
    if (is_taken && (this_round_ & unmaskable) == 0) next_ = nullptr;
    return cost_of_telling;
}

// As in any long wake-up, the thread takes on the priority of those who are left.
void Watchers::finish_and_unlock() {
    bool has_paused = false;
    while (is_unfinished_) {
        if (!work::spend(Backlog::files.first()->step()) || !is_unfinished_) continue;
        const Priority rank = (next_ != nullptr ? next_ : all_.first())->rank_;
        lock.unlock();
        has_paused = true;
        deputy.request(deputy_interval);
        donation::set_floor(current_waiter(), Floor::waking, rank);
        sched::allow_preemption();
        lock.lock();
    }
    lock.unlock();
    if (has_paused) donation::set_floor(current_waiter(), Floor::waking, Priority::lowest);
}

void Watchers::announce(Events events) {
    if (!has_any_.load(Order::seq_cst)) return;
    lock.lock();
    pass_on(events);
    finish_and_unlock();
}

void Watchers::begin_to_announce(Events events) {
    if (!has_any_.load(Order::seq_cst)) return;
    const Guard guard(lock);
    pass_on(events);
    if (Backlog::take_few_steps()) deputy.request(deputy_interval);
}

void Watchers::finish() {
    if (!has_any_.load(Order::seq_cst)) return;
    lock.lock();
    finish_and_unlock();
}

void Watchers::dismiss_all() {
    const Guard guard(lock);
    while (Watcher* watcher = all_.first()) {
        remove(*watcher);
        sched::pace(cost_of_a_removal, lock);
    }
}

bool Alarm::on_change() {
    if (sleeper_.is_roused_.exchange(true, Order::seq_cst)) return false;
    wait::wake({&sleeper_}, 1);
    return true;
}

}  // namespace kernel::readiness
