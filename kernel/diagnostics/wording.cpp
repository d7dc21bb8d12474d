#include "kernel/diagnostics/wording.hpp"

#include "kernel/common/options.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/log.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/watch/hooks.hpp"

namespace kernel::reports {
namespace {

using Kind = Wait::Kind;
using Fate = Wait::Fate;

// With its process, unless that goes without saying.
void add_thread(Line& line, const Thread& thread, bool is_process_known) {
    line.add("thread {}", thread.id);
    if (!is_process_known) line.add(" of process {}", thread.process->id);
}

void add_object(Line& line, const Sighting& sighting) {
    const Wait& wait = sighting.wait;
    line.add("{}", wait.what);
    if (wait.object != 0) line.add(" 0x{x}", wait.object);
    if (wait.kind != Kind::pipe) return;
    if (const std::optional<int> number = pipe_descriptor(*sighting.thread)) {
        line.add(" (descriptor {})", *number);
    }
}

void add_holder(Line& line, const Sighting& sighting) {
    const Wait& wait = sighting.wait;
    const bool initialises = wait.kind == Kind::once || wait.kind == Kind::guard;
    const char* since = wait.fate == Fate::holds_since_fork ? ", from before the fork" : "";
    if (wait.blocker == sighting.thread) {
        line.add(initialises ? ", whose initialiser it is running itself"
                             : ", which it already holds itself{}",
                 since);
    } else if (wait.blocker != nullptr) {
        add_thread(line.add(initialises ? ", whose initialiser " : ", which "), *wait.blocker,
                   wait.blocker->process == sighting.thread->process);
        line.add(initialises ? " is running" : " holds{}", since);
    } else if (wait.fate == Fate::exited) {
        line.add(", which thread {} still held when it exited", wait.holder);
    } else if (wait.fate == Fate::not_forked) {
        line.add(", which was held at the fork by thread {}, a thread that the child does not have",
                 wait.holder);
    } else if (wait.count != 0) {
        line.add(", which {} {}", wait.count, wait.count == 1 ? "reader holds" : "readers hold");
    }
}

void add_ending(Line& line, const Wait& wait) {
    if (wait.kind == Kind::join) {
        line.add(" waits to join thread {}", wait.holder);
    } else if (wait.blocker != nullptr) {
        line.add(" waits for child process {}", wait.blocker->process->id);
    } else {
        line.add(" waits for a child process");
    }
}

}  // namespace

void Line::log() const {
    kernel::log("{}", text());
}

// It goes by the one channel that only the launcher sees, and that is muted with the log.
void send_note(const Sighting& sighting, const Thread* home) {
    if (!options.framed_console) return;
    const races::Local local =
        home != nullptr ? hooks::find_local(*home, sighting.wait.object) : races::Local{};
    Line note;
    note.add("waits {} {} {} {} {} {} {} |", sighting.thread->id,
             unaliased(sighting.thread, sighting.wait.object),
             home != nullptr ? home->id : ThreadId::none, local.code, local.from_stack_pointer,
             local.from_frame_pointer, local.from_caller);
    for (const Calls::Call& call : sighting.calls.shown()) {
        note.add(" {x}", call.at <= UINT32_MAX ? call.at : 0);
    }
    console::write(console::Channel::trace, note.add("\n").text());
}

void add_need(Line& line, const Sighting& sighting) {
    const Wait& wait = sighting.wait;
    add_thread(line, *sighting.thread, sighting.thread->process->is_first);
    switch (wait.kind) {
        case Kind::none: line.add(" is running, or ready to"); break;
        case Kind::mutex:
        case Kind::rwlock:
        case Kind::once:
        case Kind::guard:
            add_object(line.add(" needs "), sighting);
            add_holder(line, sighting);
            break;
        case Kind::join:
        case Kind::child: add_ending(line, wait); break;
        case Kind::condition_end:
            line.add(" destroys condition variable 0x{x}", wait.object);
            break;
        case Kind::barrier:
            add_object(line.add(" waits at "), sighting);
            if (wait.count >= wait.needed) break;
            line.add(", which only {} of {} threads {} reached", wait.count, wait.needed,
                     wait.count == 1 ? "has" : "have");
            break;
        case Kind::pipe:
            add_object(line.add(writes_to_pipe(*sighting.thread) ? " writes to a full "
                                                                 : " reads from an empty "),
                       sighting);
            break;
        default:
            if (wait.what == std::string_view("sleep")) return (void)line.add(" sleeps");
            add_object(line.add(wait.object != 0 ? " waits on " : " waits for "), sighting);
    }
    if (wait.is_timed) line.add(", with a timeout");
}

void log_state(const Sighting& sighting) {
    const Thread& thread = *sighting.thread;
    const Wait& wait = sighting.wait;
    Line line;
    line.add("thread {} ({}) of process {} ", thread.id, thread.name, thread.process->id);
    if (wait.kind == Kind::none) {
        return line.add("is ready on CPU {}", apparent_cpus::of(thread)).log();
    }
    add_object(line.add("waits for "), sighting);
    if (wait.holder != ThreadId::none && wait.kind != Kind::child) {
        const char* absence = wait.fate == Fate::not_forked ? "not forked" : "ended";
        line.add("{} thread {} ({})", wait.kind == Kind::join ? " of" : ", held by", wait.holder,
                 wait.blocker != nullptr ? wait.blocker->name : absence);
    }
    line.add(wait.is_timed ? ", with a timeout" : "").log();
}

void log_cycle_ids(std::span<const ThreadId> first, size_t length) {
    Line line;
    line.add("cycle: ");
    for (const ThreadId id : first) line.add("thread {} -> ", id);
    if (length > first.size()) line.add("{} more -> ", length - first.size());
    line.add("thread {}", first.front()).log();
}

void log_cycle_heading(size_t length, bool has_deadline) {
    if (has_deadline) {
        return log("a cycle of {} thread{}, until a timeout breaks it", length,
                   length == 1 ? "" : "s");
    }
    log("cause: a cycle of {} threads, each of which waits for the next", length);
}

void log_links_left_out(size_t length) {
    if (length > most_links_shown) log("  and so on, through {} more", length - most_links_shown);
}

bool writes_to_pipe(const Thread& thread) {
    return thread.terms.mask == POLLOUT;
}

std::optional<int> pipe_descriptor(const Thread& thread) {
    const auto from = [&](int lowest) {
        return thread.process->descriptors.find_stopped(thread.key.domain, writes_to_pipe(thread),
                                                        lowest);
    };
    // It may have several, and a Linux call's first argument says which it has used.
    const arch::Frame& frame = thread.context.frame();
    const auto passed = static_cast<int>(frame.rdi);
    return frame.cause != arch::Cause::native_call && from(passed) == passed ? passed : from(0);
}

}  // namespace kernel::reports
