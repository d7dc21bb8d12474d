#include "kernel/files/record_locks.hpp"

#include "kernel/sched/preemption.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::record_locks {
namespace {

bool overlap(const RecordLock& a, const RecordLock& b) {
    return a.begin < b.end && b.begin < a.end;
}

const RecordLock* conflict(Node& node, const RecordLock& wanted) WEFT_REQUIRES(node.lock) {
    for (const RecordLock& held : node.record_locks) {
        sched::pace(40);
        if (held.owner != wanted.owner && overlap(held, wanted) &&
            (held.exclusive || wanted.exclusive)) {
            return &held;
        }
    }
    return nullptr;
}

Status cut_out(Node& node, const RecordLock& range) WEFT_REQUIRES(node.lock) {
    for (RecordLock* next = node.record_locks.first(); next != nullptr;) {
        RecordLock& held = *std::exchange(next, node.record_locks.next(*next));
        sched::pace(40);
        if (held.owner != range.owner || !overlap(held, range)) continue;
        if (held.begin < range.begin && held.end > range.end) {
            auto* rest = heap::make<RecordLock>(held);
            if (rest == nullptr) return Status::no_memory;
            rest->begin = range.end;
            node.record_locks.push_front(*rest);
        }
        if (held.begin < range.begin) {
            held.end = range.begin;
        } else if (held.end > range.end) {
            held.begin = range.end;
        } else {
            node.record_locks.remove(held);
            heap::destroy(&held);
        }
        work::spend(300);
        node.unlocks.fetch_add(1, Order::relaxed);
        wait::wake({&node.unlocks}, wait::everyone);
    }
    return Status::ok;
}

Status replace(Node& node, const RecordLock& wanted) WEFT_REQUIRES(node.lock) {
    auto* fresh = heap::make<RecordLock>(wanted);
    if (fresh == nullptr) return Status::no_memory;
    const Status status = cut_out(node, wanted);
    if (status == Status::ok) node.record_locks.push_front(*fresh);
    if (status != Status::ok) heap::destroy(fresh);
    return status;
}

}  // namespace

std::optional<RecordLock> find_conflict(Node& node, const RecordLock& wanted) {
    const Guard guard(node.lock);
    const RecordLock* held = conflict(node, wanted);
    return held != nullptr ? std::optional(*held) : std::nullopt;
}

Status acquire(Node& node, const RecordLock& wanted, bool may_wait) {
    for (;;) {
        uint32_t seen;
        {
            const Guard guard(node.lock);
            if (conflict(node, wanted) == nullptr) return replace(node, wanted);
            seen = node.unlocks.load(Order::relaxed);
        }
        if (!may_wait) return Status::try_again;
        WEFT_TRY(wait::until({&node.unlocks}, {.what = "file lock"},
                             [&] { return node.unlocks.load(Order::relaxed) != seen; }));
    }
}

Status drop(Node& node, const RecordLock& range) {
    const Guard guard(node.lock);
    return cut_out(node, range);
}

void drop_all(Node& node, const void* owner) {
    WEFT_CHECK(drop(node, {.owner = owner, .begin = 0, .end = UINT64_MAX}) == Status::ok);
}

}  // namespace kernel::record_locks
