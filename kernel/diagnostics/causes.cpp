#include "kernel/diagnostics/causes.hpp"

#include <algorithm>

#include "kernel/diagnostics/glibc_waits.hpp"
#include "kernel/diagnostics/wording.hpp"
#include "kernel/futex/library_code.hpp"
#include "kernel/log/log.hpp"

namespace kernel::reports {
namespace {

using Kind = Wait::Kind;

constexpr size_t most_causes = 5, most_pipe_ends = 3;

class Lead {
public:
    explicit Lead(const Census& census) : census_(census) {}

    void log_all() {
        log_cycles();
        log_faults();
        census_.occasion == Occasion::deadlock ? log_unsignalled() : log_open_ends();
        if (count_ > most_causes) log("and {} more like these", count_ - most_causes);
    }

private:
    bool has_room() { return ++count_ <= most_causes; }

    // `finish(line)` adds to what is said of the thread.
    template <class Finish>
    void log_need(const char* prefix, const Entry& entry, size_t alike, Finish finish) {
        send_note(entry, census_.home_of(entry));
        Line line;
        add_need(line.add(prefix), entry);
        finish(line);
        if (alike > 1) {
            line.add("; {} more {} at the same place", alike - 1,
                     alike == 2 ? "thread is" : "threads are");
        }
        line.log();
    }

    void log_need(const char* prefix, const Entry& entry, size_t alike = 1) {
        log_need(prefix, entry, alike, [](Line&) {});
    }

    void log_cycles() {
        for (const Entry& first : census_.cycles) {
            has_certain_cause_ |= !first.cycle_has_deadline;
            if (!has_room()) continue;
            if (first.cycle_length == 1 && !first.cycle_has_deadline) {
                log_need("cause: ", first);
                continue;
            }
            log_cycle_heading(first.cycle_length, first.cycle_has_deadline);
            const Entry* member = &first;
            for (size_t i = 0; i < std::min(first.cycle_length, most_links_shown); ++i) {
                log_need("  ", *member);
                member = &entry_of(*member->wait.blocker);
            }
            log_links_left_out(first.cycle_length);
        }
    }

    void log_faults() {
        for (const Entry& fold : census_.folds) {
            if (fold.role != Role::at_fault) continue;
            has_certain_cause_ = true;
            if (!has_room()) continue;
            fold.wait.kind == Kind::condition_end ? log_destruction(fold)
                                                  : log_need("cause: ", fold, fold.alike);
        }
    }

    void log_destruction(const Entry& fold) {
        const Thread* waiter = waiter_in_the_way(*fold.thread);
        const std::span<const Calls::Call> calls = fold.calls.all();
        const bool exits = std::any_of(calls.begin(), calls.end(), [](const Calls::Call& call) {
            return is_exit_code(call.at);
        });
        log_need("cause: ", fold, fold.alike, [&](Line& line) {
            line.add(exits ? " in exit, while it still has a waiter"
                           : " while it still has a waiter");
            if (waiter == nullptr && fold.thread->process->is_forked()) {
                line.add(", though not in this child of a fork");
            }
        });
        if (waiter != nullptr) log_need("  ", entry_of(*waiter));
    }

    // In a deadlock.
    void log_unsignalled() {
        for (const Entry& fold : census_.folds) {
            if (!may_be_cause(fold) || is_barrier_known(fold) || !has_room()) continue;
            // A pool's workers, say, which nobody waits for, may be just where they should be.
            const bool is_bystander = count_ > 1 && fold.role > Role::unsignalled &&
                                      !(fold.role == Role::idle && fold.is_joined);
            log_need(is_bystander ? "also: " : "cause: ", fold, fold.alike,
                     [&](Line& line) { add_hopelessness(line, fold); });
            if (fold.needed_by != nullptr) log_need("  ", *fold.needed_by);
        }
    }

    // Beside a certain cause, only a thread that keeps others waiting is one too: the rest may just
    // be waiting for the threads that are stuck.
    bool may_be_cause(const Entry& fold) const {
        switch (fold.role) {
            case Role::in_the_way: return fold.needed_by->wait.kind != Kind::condition_end;
            case Role::unsignalled:
            case Role::expectant:
            case Role::idle:
            case Role::paused: return !has_certain_cause_;
            default: return false;
        }
    }

    // Its line counts all that have reached it, from wherever.
    bool is_barrier_known(const Entry& fold) {
        return fold.wait.kind == Kind::barrier &&
               std::exchange(last_barrier_, fold.thread->key) == fold.thread->key;
    }

    void add_hopelessness(Line& line, const Entry& entry) const {
        const auto nobody_can = [&](const char* deed) { line.add(", and no thread can {}", deed); };
        switch (entry.wait.kind) {
            case Kind::mutex:
            case Kind::rwlock: return nobody_can("release it");
            case Kind::once:
            case Kind::guard:
                nobody_can("finish its initialiser");
                if (entry.thread->process->is_forked()) {
                    line.add(" in this child of a fork");
                }
                return;
            case Kind::condition: return nobody_can("signal it");
            case Kind::semaphore: return nobody_can("post it");
            case Kind::future: return nobody_can("make it ready");
            case Kind::pipe: return add_other_ends(line, *entry.thread);
            case Kind::barrier:
            case Kind::child: return;
            default: return nobody_can("wake it");
        }
    }

    void add_other_ends(Line& line, const Thread& waiter) const
        WEFT_UNCHECKED_LOCKING("a stopped CPU may hold the lock for good") {
        line.add(", whose other end only blocked threads can use");
        size_t count = 0;
        for (const Entry& entry : census_.entries) {
            const Process& process = *entry.thread->process;
            if (process.threads.first() != &entry.thread->member) continue;
            const std::optional<int> number =
                process.descriptors.find_stopped(waiter.key.domain, !writes_to_pipe(waiter));
            if (!number) continue;
            if (++count > most_pipe_ends) return (void)line.add(", and more");
            line.add("{} descriptor {} of process {}", count == 1 ? ":" : ",", *number, process.id);
        }
    }

    // While threads can run, any other wait may yet end. So this only says where the chains end.
    void log_open_ends() {
        if (has_certain_cause_) return;
        log("no cause is certain, since threads can still run; this is where they are:");
        for (const Entry& fold : census_.folds) {
            const bool is_end = fold.role != Role::in_cycle && fold.role != Role::victim &&
                                fold.role != Role::joiner;
            if (!is_end || !has_room()) continue;
            log_need("  ", fold, fold.alike);
            if (fold.needed_by != nullptr) log_need("    ", *fold.needed_by);
        }
    }

    const Census& census_;
    size_t count_ = 0;
    WaitKey last_barrier_;
    bool has_certain_cause_ = false;
};

}  // namespace

void log_causes(const Census& census) {
    Lead(census).log_all();
}

}  // namespace kernel::reports
