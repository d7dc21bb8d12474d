#include "kernel/diagnostics/cycle_report.hpp"

#include "arch/x86/spin.hpp"
#include "kernel/diagnostics/wording.hpp"
#include "kernel/futex/plain_mutex.hpp"
#include "kernel/log/log.hpp"
#include "kernel/process/thread_table.hpp"

namespace kernel::reports {
namespace {

// Keeps two reports apart, and guards the threads' marks and what follows. It comes before
// every ranked lock.
constinit arch::BackoffLock reporting;

constinit Sighting sighting;  // Too large for a kernel stack.
constinit size_t cycles_logged = 0;

// A program that goes on making cycles must not drown its own output.
constexpr size_t most_cycles_in_full = 8;

struct Member {
    Ref<Waiter> thread, holder;
    uintptr_t mutex = 0;
};

// A copy, since a signal or a kill may take a member out at any moment.
class Cycle {
public:
    Cycle() { reporting.lock(); }
    ~Cycle() { reporting.unlock(); }
    Cycle(const Cycle&) = delete;
    Cycle& operator=(const Cycle&) = delete;

    // False if it is there no more.
    bool read() {
        Waiter& self = current_waiter();
        Ref<Waiter> lowest(&self);
        const bool is_whole = go_round(self, [&](Thread& member, const plain_mutex::Link& link) {
            if (member.id < lowest->id) lowest = Ref<Waiter>(&member);
            is_new_ |= member.reported_mutex != link.mutex;
        });
        if (!is_whole) return false;
        return go_round(*lowest, [&](Thread& member, const plain_mutex::Link& link) {
            if (length_ < most_links_shown) {
                members_[length_] = {Ref<Waiter>(&member), link.holder, link.mutex};
            }
            if (length_ < most_links_listed) ids_[length_] = member.id;
            member.reported_mutex = link.mutex;
            ++length_;
        });
    }

    bool is_new() const { return is_new_; }

    void log_all() const {
        const std::span<const Member> shown(members_, std::min(length_, most_links_shown));
        log_cycle_heading(length_, false);
        for (const Member& member : shown) log_need(member);
        log_links_left_out(length_);
        for (const Member& member : shown) {
            log_state(sight(member));
            // Of neighbours with the same stack, the last shows it.
            const uint64_t calls = sighting.calls.hash();
            if (&member != &shown.back() && read_calls(*(&member + 1)->thread).hash() == calls) {
                continue;
            }
            read_calls(*member.thread).log();
        }
        log_ids();
    }

    void log_ids() const { log_cycle_ids({ids_, std::min(length_, most_links_listed)}, length_); }

private:
    template <class Visit>
    static bool go_round(Waiter& start, Visit visit) {
        Ref<Waiter> at(&start), landmark;  // As in chain::fingerprint().
        for (uint64_t steps = 1;; ++steps) {
            plain_mutex::Link link = plain_mutex::link_from(*at);
            if (!link.holder) return false;
            visit(as_thread(*at), link);
            if (link.holder.get() == &start) return true;
            if (link.holder.get() == landmark.get()) return false;
            at = std::move(link.holder);
            if ((steps & (steps - 1)) == 0) landmark = at;
        }
    }

    // Another process's page tables could be freed under the walk.
    static bool is_readable(const Thread& thread) { return thread.process == &current_process(); }

    static const Calls& read_calls(Waiter& thread) {
        sighting.calls.clear();
        if (is_readable(as_thread(thread))) {
            sighting.calls.read(thread.context.frame(), current_thread());
        }
        return sighting.calls;
    }

    static bool has_on_stack(Waiter& thread, uintptr_t address) {
        return thread.queue.load(Order::relaxed) != nullptr &&
               read_calls(thread).span_stack_at(address);
    }

    // Nothing scans all threads on a running machine, so it is sought among the likeliest.
    Ref<Thread> home_of(uintptr_t mutex) const {
        for (const Member& member : members_) {
            if (member.thread && has_on_stack(*member.thread, mutex)) {
                return Ref(&as_thread(*member.thread));
            }
        }
        Ref<Thread> first =
            thread_table::find(ThreadId{static_cast<int32_t>(current_process().id)});
        return first && has_on_stack(*first, mutex) ? first : Ref<Thread>();
    }

    // Also sends its note.
    const Sighting& sight(const Member& member) const {
        sighting.thread = &as_thread(*member.thread);
        const Ref<Thread> home =
            is_readable(*sighting.thread) ? home_of(member.mutex) : Ref<Thread>();
        sighting.wait = {.kind = Wait::Kind::mutex,
                         .fate = Wait::Fate::lives,
                         .what = "mutex",
                         .object = member.mutex,
                         .holder = member.holder->id,
                         .blocker = &as_thread(*member.holder)};
        read_calls(*member.thread);
        send_note(sighting, home.get());
        return sighting;
    }

    [[gnu::noinline]] void log_need(const Member& member) const {
        const Sighting& seen = sight(member);
        Line line;
        add_need(line.add("  "), seen);
        line.log();
    }

    Member members_[most_links_shown];  // From the lowest id on.
    ThreadId ids_[most_links_listed] = {};
    size_t length_ = 0;
    bool is_new_ = false;
};

void log_heading() {
    log("deadlock: a cycle of mutexes has formed");
}

}  // namespace

[[gnu::noinline]] void log_fatal_cycle() {
    arch::excuse_stretch();
    Cycle cycle;
    const bool is_whole = cycle.read();
    if (is_whole && !cycle.is_new()) return;
    log_heading();
    if (is_whole) cycle.log_all();
}

[[gnu::noinline]] void log_lasting_cycle() {
    arch::excuse_stretch();
    Cycle cycle;
    if (!cycle.read() || !cycle.is_new()) return;
    log_heading();
    ++cycles_logged <= most_cycles_in_full ? cycle.log_all() : cycle.log_ids();
}

}  // namespace kernel::reports
