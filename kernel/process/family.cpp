#include "kernel/process/family.hpp"

#include <csignal>

#include "kernel/process/lifecycle.hpp"
#include "kernel/signal/signals.hpp"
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

void bury(Kinship& kin) WEFT_REQUIRES(lock) {
    everyone.remove(kin);
    kin.parent = nullptr;
    release(process_of(kin));
}

void clear_change(Kinship& kin) WEFT_REQUIRES(lock) {
    if (std::exchange(kin.change, 0) != 0) kin.parent->kin.changed.remove(kin);
}

void tell(Process& parent) WEFT_REQUIRES(lock) {
    parent.kin.news.fetch_add(1, Order::relaxed);
    wait::wake({&parent.kin});
}

template <class List>
Kinship* first_match(const List& children, ChildFilter filter) {
    for (Kinship& child : children) {
        if ((filter.id == ProcessId::any || process_of(child).id == filter.id) &&
            (filter.group == ProcessId::any || child.group == filter.group)) {
            return &child;
        }
    }
    return nullptr;
}

// try_again if there is a child that may yet have news.
Result<EndedChild> take_news(Kinship& mine, ChildFilter filter) WEFT_REQUIRES(lock) {
    if (Kinship* child = filter.ended ? first_match(mine.ended, filter) : nullptr) {
        Process& process = process_of(*child);
        const EndedChild news{process.id, process.status,
                              cpu_time(process) + child->children_cpu_time};
        if (filter.reap) {
            mine.children_cpu_time += news.cpu_time;
            mine.ended.remove(*child);
            bury(*child);
        }
        return news;
    }
    Kinship* child = first_match(mine.changed, filter);
    if (child != nullptr && (child->change == SIGCONT ? filter.continued : filter.stopped)) {
        const EndedChild news{.id = process_of(*child).id, .change = child->change};
        if (filter.reap) clear_change(*child);
        return news;
    }
    return first_match(mine.living, filter) != nullptr ? Status::try_again : Status::no_child;
}

}  // namespace

Ref<Process> find(ProcessId id) {
    const Guard guard(lock);
    Process* process = first_from(id);
    return Ref(process != nullptr && process->id == id ? process : nullptr);
}

Ref<Process> next_after(ProcessId id) {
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
    const Guard guard(lock);
    process.kin.group = group;
}

Duration children_cpu_time(Process& process) {
    const Guard guard(lock);
    return process.kin.children_cpu_time;
}

Status kill_group(ProcessId group, ExitStatus status) {
    Status result = Status::no_such_id;
    const Guard guard(lock);
    for (Kinship& kin : everyone) {
        if (kin.group != group) continue;
        processes::kill(process_of(kin), status);
        result = Status::ok;
    }
    return result;
}

Result<EndedChild> wait(ChildFilter filter, Instant deadline) {
    Kinship& mine = current_process().kin;
    for (;;) {
        uint32_t seen;
        {
            const Guard guard(lock);
            const Result<EndedChild> news = take_news(mine, filter);
            if (news.status() != Status::try_again) return news;
            seen = mine.news.load(Order::relaxed);
        }
        WEFT_TRY(wait::until({&mine}, {.what = "child process", .deadline = deadline},
                             [&] { return mine.news.load(Order::relaxed) != seen; }));
    }
}

Status add(Process& process, Process* parent, bool new_group) {
    const Guard guard(lock);
    if (parent != nullptr && parent->ending.load(Order::relaxed)) return Status::interrupted;
    retain(process);
    everyone.insert(process.kin);
    process.kin.parent = parent;
    process.kin.group = new_group || parent == nullptr ? process.id : parent->kin.group;
    if (parent != nullptr) parent->kin.living.push_back(process.kin);
    return Status::ok;
}

void announce_end(Process& process) {
    Kinship& kin = process.kin;
    const Guard guard(lock);
    while (Kinship* orphan = kin.living.pop_front()) {
        clear_change(*orphan);
        orphan->parent = nullptr;
    }
    while (Kinship* unclaimed = kin.ended.pop_front()) bury(*unclaimed);
    Process* parent = kin.parent;
    if (parent == nullptr) return bury(kin);
    clear_change(kin);
    parent->kin.living.remove(kin);
    signals::on_child_news(*parent, process.id, process.status, 0);
    if (signals::discards_children(*parent)) {
        bury(kin);
    } else {
        parent->kin.ended.push_back(kin);
    }
    tell(*parent);
}

void announce_change(Process& process, int signal) {
    Kinship& kin = process.kin;
    const Guard guard(lock);
    if (kin.parent == nullptr || process.ending.load(Order::relaxed)) return;
    clear_change(kin);
    kin.change = signal;
    kin.parent->kin.changed.push_back(kin);
    signals::on_child_news(*kin.parent, process.id, {}, signal);
    tell(*kin.parent);
}

}  // namespace kernel::family
