#include "kernel/diagnostics/census.hpp"

#include <new>

#include "arch/x86/processor.hpp"
#include "kernel/diagnostics/glibc_waits.hpp"
#include "kernel/diagnostics/initialisers.hpp"
#include "kernel/log/stop.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel::reports {
namespace {

using Kind = Wait::Kind;

constexpr size_t least_crowd = 4;
// Each search looks at every thread.
constexpr int most_initialisers_sought = 32;

template <class Visit>
void for_each_thread(Visit visit) {
    for (Thread* thread = thread_table::next_stopped(ThreadId::none); thread != nullptr;
         thread = thread_table::next_stopped(thread->id)) {
        if (!thread->member.ended.load(Order::relaxed)) visit(*thread);
    }
}

// The thread table is slow to walk, so the entries are linked up for the passes that follow.
struct Roll {
    template <class Visit>
    void for_each(Visit visit) const {
        for (Entry* entry = first; entry != nullptr; entry = entry->next_on_roll) visit(*entry);
    }

    Entry* first = nullptr;
};

Entry& enter(Thread& thread, Occasion occasion) {
    Entry& entry = *new (thread.context.fpu.area) Entry;
    entry.thread = &thread;
    const CpuIndex cpu = thread.cpu.load(Order::relaxed);
    entry.is_on_cpu = occasion == Occasion::timeout && sched::running_on(cpu) == &thread;
    const arch::Frame* frame = entry.is_on_cpu ? stopped_at(cpu) : nullptr;
    entry.calls.read(frame != nullptr && !frame->from_kernel() ? *frame : thread.context.frame(),
                     thread);
    if (!entry.is_on_cpu) explain_wait(entry);
    return entry;
}

// If two threads seem to run it, the evidence is no good.
[[gnu::noinline]] Thread* find_initialiser(const Roll& roll, const Entry& waiter) {
    const Initialiser initialiser(*waiter.thread, waiter.wait);
    Thread* found = nullptr;
    int count = 0;
    roll.for_each([&](const Entry& entry) {
        if (entry.thread->space != waiter.thread->space || !initialiser.is_run_by(entry)) return;
        found = entry.thread;
        ++count;
    });
    return count == 1 ? found : nullptr;
}

void find_initialisers(const Roll& roll) {
    int sought = 0;
    roll.for_each([&](Entry& waiter) {
        if (waiter.wait.kind != Kind::once && waiter.wait.kind != Kind::guard) return;
        if (waiter.is_initialiser_sought || ++sought > most_initialisers_sought) return;
        Thread* runner = find_initialiser(roll, waiter);
        roll.for_each([&](Entry& entry) {
            if (entry.wait.kind != waiter.wait.kind || entry.thread->key != waiter.thread->key) {
                return;
            }
            entry.is_initialiser_sought = true;
            if (runner == nullptr) return;
            entry.wait.holder = runner->id;
            entry.wait.blocker = runner;
            entry.wait.fate = Wait::Fate::lives;
        });
    });
}

Entry* blocker_of(const Entry& entry) {
    return entry.wait.blocker != nullptr ? &entry_of(*entry.wait.blocker) : nullptr;
}

// Whom a destroyer waits for, if that will not leave by itself.
Entry* obstacle_of(const Entry& entry) {
    Thread* waiter =
        entry.wait.kind == Kind::condition_end ? waiter_in_the_way(*entry.thread) : nullptr;
    return waiter != nullptr && !entry_of(*waiter).wait.ends_by_itself() ? &entry_of(*waiter)
                                                                         : nullptr;
}

void note_need(Entry& entry) {
    Entry* other = entry.wait.kind == Kind::condition_end ? obstacle_of(entry) : blocker_of(entry);
    if (other == nullptr) return;
    if (entry.wait.is_for_an_ending()) {
        other->is_joined = true;
    } else if (other->needed_by == nullptr || entry.thread->id < other->needed_by->thread->id) {
        other->needed_by = &entry;
    }
}

Role role_outside_cycles(const Entry& entry, Occasion occasion) {
    const Wait& wait = entry.wait;
    if (wait.is_for_lost_holder()) return Role::at_fault;
    if (wait.kind == Kind::condition_end &&
        (occasion == Occasion::deadlock || obstacle_of(entry) != nullptr)) {
        return Role::at_fault;
    }
    if (entry.needed_by != nullptr && wait.blocker == nullptr) return Role::in_the_way;
    if (wait.is_for_an_ending()) return entry.needed_by != nullptr ? Role::victim : Role::joiner;
    if (wait.blocker != nullptr) return Role::victim;
    if (wait.kind == Kind::none) {
        return occasion == Occasion::only_timers ? Role::asleep : Role::running;
    }
    if (wait.ends_by_itself()) return Role::asleep;
    if (wait.what == std::string_view("signal")) return Role::paused;
    return wait.kind == Kind::future ? Role::expectant : Role::unsignalled;
}

uint64_t likeness_of(const Entry& entry) {
    uint64_t hash = entry.calls.hash();
    const auto add = [&](auto trait) { hash = hash * 31 + static_cast<uint64_t>(trait); };
    add(entry.role);
    add(entry.is_on_cpu);
    add(entry.wait.kind);
    add(entry.wait.is_timed);
    add(entry.wait.is_for_lost_holder() ? entry.wait.fate : Wait::Fate::unknown);
    return hash;
}

// Threads crowd at other things too, but not for want of work.
bool is_idle_crowd(const Entry& fold) {
    const Kind kind = fold.wait.kind;
    return fold.role == Role::unsignalled && fold.alike >= least_crowd &&
           (kind == Kind::condition || kind == Kind::semaphore || kind == Kind::pipe ||
            kind == Kind::other);
}

}  // namespace

// An entry lies where its thread's vector registers were kept.
Entry& entry_of(const Thread& thread) {
    static_assert(sizeof(Entry) <= arch::xsave::largest_size);
    return *std::launder(reinterpret_cast<Entry*>(thread.context.fpu.area));
}

Census::Census(Occasion occasion) : occasion(occasion) {
    Roll roll;
    for_each_thread([&](Thread& thread) {
        Entry& entry = enter(thread, occasion);
        entry.next_on_roll = std::exchange(roll.first, &entry);
    });
    find_initialisers(roll);
    roll.for_each([&](Entry& entry) {
        note_need(entry);
        find_cycle_from(entry);
    });
    size_t in_cycles = 0;
    for (const Entry& first : cycles) in_cycles += first.cycle_length;
    roll.for_each([&](Entry& entry) {
        if (entry.role != Role::in_cycle) entry.role = role_outside_cycles(entry, occasion);
        entry.likeness = likeness_of(entry);
        // The few members of a cycle are what the report is about, and each has its own entry.
        if (entry.role == Role::in_cycle && in_cycles < least_crowd) {
            entry.likeness += static_cast<uint64_t>(entry.thread->id);
        }
        entries.insert(entry);
    });
    fold();
}

const Thread* Census::home_of(const Entry& waiter) const {
    const uintptr_t object = waiter.wait.object;
    if (object < binaries::end_of_globals()) return nullptr;
    for (const Entry& entry : entries) {
        // A running thread's frame is not the one that its context has.
        if (!entry.is_on_cpu && entry.calls.span_stack_at(object) &&
            entry.thread->space == waiter.thread->space) {
            return entry.thread;
        }
    }
    return nullptr;
}

// A thread waits for one other at most, so no walk need go where an earlier one has been.
void Census::find_cycle_from(Entry& start) {
    Entry* at = &start;
    for (; at != nullptr && at->reached_from == nullptr; at = blocker_of(*at)) {
        at->reached_from = &start;
    }
    if (at == nullptr || at->reached_from != &start) return;
    Entry* lowest = at;
    size_t length = 0;
    bool has_deadline = false;
    for (; at->role != Role::in_cycle; at = blocker_of(*at), ++length) {
        at->role = Role::in_cycle;
        has_deadline |= at->wait.is_timed;
        if (at->thread->id < lowest->thread->id) lowest = at;
    }
    lowest->cycle_length = length;
    lowest->cycle_has_deadline = has_deadline;
    cycles.insert(*lowest);
}

void Census::fold() {
    for (Entry* next = entries.first(); next != nullptr;) {
        Entry& first = *next;
        for (Entry* member = &first; member != nullptr; member = member->next_alike) {
            next = decltype(entries)::next(*member);
            member->next_alike =
                next != nullptr && next->likeness == first.likeness ? next : nullptr;
            first.is_joined |= member->is_joined;
            ++first.alike;
        }
        if (is_idle_crowd(first)) first.role = Role::idle;
        folds.insert(first);
    }
}

}  // namespace kernel::reports
