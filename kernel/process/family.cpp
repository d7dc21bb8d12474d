#include "kernel/process/family.hpp"

#include <csignal>

#include "kernel/process/hooks.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::family {
namespace {

Process& process_of(Kinship& kin) {
    return *base::owner_of(&kin, &Process::kin);
}

struct LowerId {
    bool operator()(Kinship& a, Kinship& b) const { return process_of(a).id < process_of(b).id; }
};

constinit Spinlock<Rank::family> lock;
// Each member holds a reference, until it is reaped.
constinit base::Tree<Kinship, &Kinship::by_id, LowerId> everyone WEFT_GUARDED_BY(lock);

Process* first_from(ProcessId id) WEFT_REQUIRES(lock) {
    Kinship* kin = everyone.first_where([&](Kinship& k) { return process_of(k).id >= id; });
    return kin != nullptr ? &process_of(*kin) : nullptr;
}

Process* look_up(ProcessId id) WEFT_REQUIRES(lock) {
    Process* process = first_from(id);
    return process != nullptr && process->id == id ? process : nullptr;
}

auto& children_with(Kinship& parent, News news) {
    return parent.children[static_cast<size_t>(news)];
}

// A child is in its parent's files under its news and its group, and is taken out to change either.
void file(Kinship& child) WEFT_REQUIRES(lock) {
    if (child.parent == nullptr) return;
    children_with(child.parent->kin, child.news).push_back(child);
    child.parent->kin.sorted_children.insert(child);
}

void unfile(Kinship& child) WEFT_REQUIRES(lock) {
    if (child.parent == nullptr) return;
    children_with(child.parent->kin, child.news).remove(child);
    child.parent->kin.sorted_children.remove(child);
}

void set_news(Kinship& child, News news) WEFT_REQUIRES(lock) {
    unfile(child);
    child.news = news;
    file(child);
}

void disown(Kinship& child) WEFT_REQUIRES(lock) {
    unfile(child);
    child.parent = nullptr;
}

void bury(Kinship& kin) WEFT_REQUIRES(lock) {
    disown(kin);
    everyone.remove(kin);
    process_of(kin).state.store(ProcessState::reaped, Order::relaxed);
    release(process_of(kin));
}

// Whether `parent` has asked that its children leave no status to wait for.
bool discards_children(Process& parent) {
    const Guard guard(parent.lock);
    const signals::Action& action = parent.signals.actions[SIGCHLD - 1];
    return action.handler == reinterpret_cast<uintptr_t>(SIG_IGN) ||
           (action.flags & SA_NOCLDWAIT) != 0;
}

// Wakes a parent's waiting threads at the end of a scope, which must outlast the lock.
class Messenger {
public:
    ~Messenger() {
        if (parent_) wait::wake({&parent_->kin}, wait::everyone);
    }

    // It comes before any SIGCHLD, so that a wait that the signal interrupts finds the news.
    void tell(Process& parent) WEFT_REQUIRES(lock) {
        parent.kin.reports.fetch_add(1, Order::relaxed);
        parent_ = Ref(&parent);
    }

private:
    Ref<Process> parent_;
};

Kinship* first_child(Kinship& parent, News news, const ChildFilter& filter) WEFT_REQUIRES(lock) {
    if (filter.id != ProcessId::any) {
        Process* child = look_up(filter.id);
        const bool fits = child != nullptr && child->kin.parent == &process_of(parent);
        return fits && child->kin.news == news ? &child->kin : nullptr;
    }
    if (filter.group == ProcessId::any) return children_with(parent, news).first();
    Kinship* child = parent.sorted_children.first_where([&](const Kinship& kin) {
        return kin.news != news ? kin.news > news : kin.group >= filter.group;
    });
    return child != nullptr && child->news == news && child->group == filter.group ? child
                                                                                   : nullptr;
}

Usage usage_with_children(Kinship& kin) WEFT_REQUIRES(lock) {
    Usage usage = usage_of(process_of(kin));
    usage.add(kin.children_usage);
    return usage;
}

EndedChild take_end(Kinship& mine, Kinship& child, bool reap) WEFT_REQUIRES(lock) {
    Process& process = process_of(child);
    const EndedChild news{process.id, process.status, usage_with_children(child)};
    if (reap) {
        mine.children_usage.add(news.usage);
        bury(child);
    }
    return news;
}

// try_again if there is a child that may yet have news.
Result<EndedChild> take_news(Kinship& mine, const ChildFilter& filter) WEFT_REQUIRES(lock) {
    for (;; sched::pace(500, lock)) {
        if (Kinship* child = filter.ended ? first_child(mine, News::ended, filter) : nullptr) {
            return take_end(mine, *child, filter.reap);
        }
        Kinship* stopped = first_child(mine, News::stopped, filter);
        Kinship* continued = first_child(mine, News::continued, filter);
        Kinship* child = filter.stopped ? stopped : nullptr;
        if (child == nullptr && filter.continued) child = continued;
        if (child == nullptr) {
            const bool has_children = stopped != nullptr || continued != nullptr ||
                                      first_child(mine, News::none, filter) != nullptr;
            return has_children ? Status::try_again : Status::no_child;
        }
        const bool is_stale = process_of(*child).is_ending();
        if (filter.reap || is_stale) set_news(*child, News::none);
        if (!is_stale) {
            return EndedChild{
                process_of(*child).id, {}, usage_with_children(*child), child->change};
        }
    }
}

}  // namespace

Ref<Process> find(ProcessId id) {
    const Guard guard(lock);
    return Ref(look_up(id));
}

Ref<Process> next_after(ProcessId id) {
    sched::pace(300);
    const Guard guard(lock);
    return Ref(first_from(ProcessId{static_cast<int32_t>(id) + 1}));
}

ProcessId parent_of(Process& process) {
    const Guard guard(lock);
    return process.kin.parent != nullptr ? process.kin.parent->id : ProcessId::none;
}

ProcessId group_of(Process& process) {
    const Guard guard(lock);
    return process.kin.group;
}

void set_group(Process& process, ProcessId group) {
    const Guard outer(membership);
    const Guard inner(lock);
    unfile(process.kin);
    process.kin.group = group;
    file(process.kin);
}

Usage children_usage(Process& process) {
    const Guard guard(lock);
    return process.kin.children_usage;
}

Census count() {
    Census census;
    for (Ref<Process> p = next_after(ProcessId::none); p; p = next_after(p->id)) {
        ++census.processes;
        census.threads += p->living.load(Order::relaxed);
    }
    return census;
}

Result<EndedChild> wait(ChildFilter filter, Instant deadline) {
    Kinship& mine = current_process().kin;
    const WaitTerms terms{.what = "child process",
                          .deadline = deadline,
                          .expected = static_cast<uint32_t>(filter.id)};
    for (;;) {
        uint32_t seen;
        {
            const Guard guard(lock);
            const Result<EndedChild> news = take_news(mine, filter);
            if (news.status() != Status::try_again) return news;
            seen = mine.reports.load(Order::relaxed);
        }
        WEFT_TRY(
            wait::until({&mine}, terms, [&] { return mine.reports.load(Order::relaxed) != seen; }));
    }
}

void add(Process& process, Process* parent, bool new_group) {
    const Guard guard(lock);
    retain(process);
    everyone.insert(process.kin);
    process.kin.parent = parent;
    process.kin.group = new_group || parent == nullptr ? process.id : parent->kin.group;
    file(process.kin);
}

void withdraw(Process& process) {
    Messenger messenger;
    const Guard guard(lock);
    Process* parent = process.kin.parent;
    bury(process.kin);
    // It may have been all that another thread waits for.
    if (parent != nullptr) messenger.tell(*parent);
}

void announce_end(Process& process) {
    Kinship& kin = process.kin;
    Messenger messenger;
    const Guard guard(lock);
    while (Kinship* child = kin.sorted_children.first()) {
        child->news == News::ended ? bury(*child) : disown(*child);
        sched::pace(500, lock);
    }
    Process* parent = kin.parent;
    if (parent == nullptr) return bury(kin);
    process.state.store(ProcessState::ended, Order::relaxed);
    discards_children(*parent) ? bury(kin) : set_news(kin, News::ended);
    messenger.tell(*parent);
    hooks::on_child_news(*parent, process.id, process.status, 0);
}

void announce_change(Process& process) {
    Kinship& kin = process.kin;
    Messenger messenger;
    const Guard guard(lock);
    process.lock.lock();
    const int signal = std::exchange(process.unreported, 0);
    process.lock.unlock();
    if (signal == 0 || kin.parent == nullptr || process.is_ending()) return;
    kin.change = signal;
    set_news(kin, signal == SIGCONT ? News::continued : News::stopped);
    messenger.tell(*kin.parent);
    hooks::on_child_news(*kin.parent, process.id, {}, signal);
}

}  // namespace kernel::family
