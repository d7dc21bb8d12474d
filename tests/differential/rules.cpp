#include "tests/differential/rules.hpp"

#include <sys/wait.h>

#include <utility>

#include "tests/differential/stage.hpp"

namespace differential {
namespace {

using State = Process::State;

// A pending signal that some thread does not block.
struct Deliverable {
    Signal signal;
    Queue* queue;
    std::vector<int> takers;
};

std::vector<Deliverable> deliverable(Draft& draft, Process& process) {
    std::vector<Deliverable> found;
    for (const auto& [signal, fresh] : process.pending) {
        std::vector<int> takers;
        bool awaited = false;
        for (const Thread& thread : draft.threads) {
            if (!thread.alive || thread.process != process.id) continue;
            if (!has(thread.blocked, signal.number)) takers.push_back(thread.id);
            awaited |= thread.is_in(Call::Kind::signal) && has(thread.call->mask, signal.number);
        }
        if (takers.empty()) continue;
        require(!awaited);
        found.push_back({signal, &process.pending, takers});
    }
    for (Thread& thread : draft.threads) {
        if (!thread.alive || thread.process != process.id) continue;
        for (const auto& [signal, fresh] : thread.pending) {
            if (has(thread.blocked, signal.number)) continue;
            found.push_back({signal, &thread.pending, {thread.id}});
        }
    }
    return found;
}

Signal dequeue(Queue& queue, int number) {
    const auto first = std::find_if(queue.begin(), queue.end(),
                                    [&](const Pending& p) { return p.signal.number == number; });
    const Signal signal = first->signal;
    queue.erase(first);
    return signal;
}

void enqueue(Draft& draft, Process& process, Signal signal, Thread* thread) {
    if (ignores(process, signal.number)) {
        // Whether a signal that is both ignored and blocked stays pending is unspecified.
        return require(!draft.any_thread(process.id, [&](const Thread& t) {
            return has(t.blocked, signal.number) || (t.call && t.call->disturbed);
        }));
    }
    Queue& queue = thread != nullptr ? thread->pending : process.pending;
    for (const Pending& earlier : queue) {
        // The two merge, unless the first is taken in between.
        if (earlier.signal.number == signal.number && signal.number < realtime) {
            return require(!earlier.fresh);
        }
    }
    queue.push_back({signal});
}

bool took_last_step(const Draft& draft, const Process& process) {
    const int thread = draft.steps.back().thread;
    return thread != conductor && draft.threads[thread].process == process.id;
}

// Of two changes in a row, nobody may be able to tell whether the first had time to happen.
void require_unobserved(Draft& draft, Process& process) {
    require(!draft.processes[process.parent].has.hears_of_stops);
    require(!draft.any_call(process.parent, Call::Kind::child));
    require(deliverable(draft, process).empty());
    for (Thread& thread : draft.threads) {
        if (thread.process == process.id && thread.call) {
            require(!thread.call->finish(draft, thread));
        }
    }
}

void change(Draft& draft, Process& process, State state, News news) {
    require(process.parent != conductor);
    if (process.unconfirmed) require_unobserved(draft, process);
    process.vague = process.unconfirmed && news.code == CLD_CONTINUED;
    process.unconfirmed = true;
    process.state = state;
    process.news = news;

    Process& parent = draft.processes[process.parent];
    if (state != State::zombie) {
        if (!parent.has.hears_of_stops) return;
        // This SIGCHLD may come after a wait has seen the change. Only a handler shows when.
        require(draft.any_thread(parent.id, [](auto& t) { return !has(t.blocked, SIGCHLD); }));
    }
    enqueue(draft, parent, {SIGCHLD, news.code, process.id, news.status}, nullptr);
}

void stop(Draft& draft, Process& process, int signal) {
    if (!process.runs()) return;
    require(!took_last_step(draft, process));
    require(!draft.any_call(process.id, Call::Kind::futex));  // It would undo a requeue.
    process.ever_stopped = true;
    change(draft, process, State::stopped, {CLD_STOPPED, signal});
}

void deliver_fatal_signal(Draft& draft, Process& process) {
    const std::vector<Deliverable> due = deliverable(draft, process);
    for (const auto& [signal, queue, takers] : due) {
        if (!is_fatal(process, signal.number)) continue;
        require(due.size() == 1);
        dequeue(*queue, signal.number);
        end(draft, process, {CLD_KILLED, signal.number});
    }
}

void disturb(const Process& process, Call& call, int signal) {
    using enum Call::AfterHandler;
    require(call.after_handler == goes_on ||
            (call.after_handler == may_restart && has(process.has.restarting, signal)));
    call.disturbed = true;
}

void run_handlers(Draft& draft, Process& process) {
    const std::vector<Deliverable> due = deliverable(draft, process);
    if (due.empty()) return;
    std::vector<Signal> signals;
    for (const auto& [signal, queue, takers] : due) {
        // Several have an order only on one thread, and from one queue.
        require(due.size() == 1 ||
                (takers.size() == 1 && takers == due[0].takers && queue == due[0].queue));
        for (const int taker : takers) {
            if (auto& call = draft.threads[taker].call) disturb(process, *call, signal.number);
        }
        signals.push_back(dequeue(*queue, signal.number));
    }
    expect_handlers(draft, process, signals, due[0].takers);
}

void finish_calls(Draft& draft) {
    for (Thread& thread : draft.threads) {
        if (!thread.call || !draft.process_of(thread).runs()) continue;
        if (const auto outcome = thread.call->finish(draft, thread)) {
            collect(draft, thread, *outcome);
        }
    }
}

// The parent looks at the news, and leaves it there.
void confirm(Draft& draft, Process& child) {
    require(!child.vague);
    if (!std::exchange(child.unconfirmed, false) || !child.news) return;
    const int options = !child.lives() ? WEXITED : child.runs() ? WCONTINUED | WNOHANG : WSTOPPED;
    draft.ask(draft.idle_thread(child.parent), say("look at ", child, " with WNOWAIT"),
              describe(child.id, *child.news), [id = child.id, options]() -> Outcome {
                  siginfo_t info{};
                  if (waitid(P_PID, pid_of(id), &info, options | WNOWAIT) != 0) return result(-1);
                  if (info.si_pid == 0) return "nothing";
                  return describe(process_with(info.si_pid), {info.si_code, info.si_status});
              });
}

}  // namespace

void send(Draft& draft, Process& process, Signal signal, Thread* thread) {
    if (!process.lives()) return;
    switch (signal.number) {
        case SIGKILL: return end(draft, process, {CLD_KILLED, SIGKILL});
        case SIGSTOP:
        case SIGTSTP: return stop(draft, process, signal.number);
        case SIGCONT:
            if (!process.runs()) change(draft, process, State::running, {CLD_CONTINUED, SIGCONT});
            return;
        default: return enqueue(draft, process, signal, thread);
    }
}

void end(Draft& draft, Process& process, News news) {
    // So no group is ever orphaned, which would make Linux drop SIGTSTP and send SIGHUP.
    for (const Process& other : draft.processes) {
        require(other.parent != process.id || other.state == State::reaped);
    }
    change(draft, process, State::zombie, news);
    if (took_last_step(draft, process)) draft.steps.back().expected.reset();
    for (Thread& thread : draft.threads) {
        if (thread.process != process.id) continue;
        thread.alive = false;
        thread.call.reset();
    }
}

void settle(Draft& draft) {
    for (Process& process : draft.processes) {
        if (process.runs()) deliver_fatal_signal(draft, process);
    }
    for (Process& process : draft.processes) {
        if (process.runs()) run_handlers(draft, process);
    }
    finish_calls(draft);
    for (Process& process : draft.processes) {
        confirm(draft, process);
        process.in_handlers = false;
        for (Pending& pending : process.pending) pending.fresh = false;
    }
    for (Thread& thread : draft.threads) {
        for (Pending& pending : thread.pending) pending.fresh = false;
    }
}

void collect(Draft& draft, Thread& thread, const Outcome& expected) {
    draft.check(say(thread, " returns"), expected, [id = thread.id] { return await_answer(id); });
    thread.call.reset();
}

std::optional<Signal> take(Draft& draft, Thread& thread, Signals wanted) {
    Queue& shared = draft.process_of(thread).pending;
    const Signals own = numbers_in(thread.pending) & wanted, common = numbers_in(shared) & wanted;
    const Signals ready = own | common;
    if (ready == 0) return std::nullopt;
    // The only order that is promised is that among real-time signals.
    const int lowest = __builtin_ctzl(ready) + 1;
    require((own == 0 || common == 0) && (lowest >= realtime || ready == set_of(lowest)));
    return dequeue(own != 0 ? thread.pending : shared, lowest);
}

void expect_handlers(Draft& draft, Process& process, std::vector<Signal> signals,
                     const std::vector<int>& takers) {
    require(!std::exchange(process.in_handlers, true));  // Two sets would mix in the log.
    // Lists the standard signals first and by number, and the real-time ones as they came.
    const auto in_words = [](std::vector<Signal> all) {
        std::stable_sort(all.begin(), all.end(), [](const Signal& a, const Signal& b) {
            return std::min(a.number, realtime) < std::min(b.number, realtime);
        });
        std::vector<std::string> names(all.size());
        std::transform(all.begin(), all.end(), names.begin(), std::mem_fn(&Signal::name));
        return list(names);
    };
    std::stable_sort(signals.begin(), signals.end(),
                     [](const Signal& a, const Signal& b) { return a.number < b.number; });
    std::vector<std::string> names;
    std::vector<int> idle;
    for (const int taker : takers) {
        names.push_back(draft.threads[taker].name());
        if (!draft.threads[taker].call) idle.push_back(taker);
    }
    draft.check(say("handlers run in ", process, ", on one of {", list(names), "}"),
                in_words(signals), [=, id = process.id, count = signals.size()] {
                    std::vector<Signal> seen;
                    for (const auto& [thread, signal] : claim_handled(id, count)) {
                        if (std::count(takers.begin(), takers.end(), thread) == 0) {
                            return say(signal, " on t", thread);
                        }
                        if (std::count(idle.begin(), idle.end(), thread) != 0) ping(thread);
                        seen.push_back(signal);
                    }
                    return in_words(seen);
                });
}

Signals numbers_in(const Queue& queue) {
    Signals set = 0;
    for (const Pending& pending : queue) set |= set_of(pending.signal.number);
    return set;
}

bool ignores(const Process& process, int signal) {
    return has(process.has.ignored, signal) ||
           (!has(process.has.caught, signal) && (signal == SIGCHLD || signal == SIGURG));
}

bool is_fatal(const Process& process, int signal) {
    return !has(process.has.caught, signal) && !ignores(process, signal);
}

}  // namespace differential
