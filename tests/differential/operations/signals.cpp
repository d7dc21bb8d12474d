// Dispositions, masks, and sending and accepting signals.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

void assign(Signals& set, int signal, bool member) {
    set = member ? set | set_of(signal) : set & ~set_of(signal);
}

Signals pending_for(Draft& draft, const Thread& thread) {
    return numbers_in(thread.pending) | numbers_in(draft.process_of(thread).pending);
}

// Mostly one of the set, if it has any.
int signal_near(Draft& draft, Signals set) {
    int signal = draft.some_signal();
    for (int tries = 0; tries < 12 && !has(set, signal); ++tries) signal = draft.some_signal();
    return signal;
}

void change_disposition(Draft& draft) {
    using enum Disposition;
    const Thread& thread = draft.idle_thread();
    Process& process = draft.process_of(thread);
    const int signal = draft.one_in(4) ? SIGCHLD : signal_near(draft, pending_for(draft, thread));
    const Disposition disposition = draft.one_of({standard, ignored, caught, caught});
    const bool restarts = disposition == caught && draft.one_in(2);
    const bool hears_of_stops = signal == SIGCHLD && disposition == caught && draft.one_in(2);
    require(signal != SIGCHLD || disposition != ignored);  // The model keeps its zombies.
    for (const Process& child : draft.processes) {
        // The SIGCHLD of an earlier stop or continue might be still to come.
        require(!hears_of_stops || child.parent != process.id || !child.lives() ||
                !child.ever_stopped);
    }
    const bool no_stops = signal == SIGCHLD && !hears_of_stops;
    const int flags = (restarts ? SA_RESTART : 0) | (no_stops ? SA_NOCLDSTOP : 0);
    const char* const names[] = {"SIG_DFL", "SIG_IGN", "handler"};
    draft.ask(thread,
              say("sigaction(", signal_name(signal), ", ", names[static_cast<int>(disposition)],
                  restarts ? ", SA_RESTART" : "", no_stops ? ", SA_NOCLDSTOP)" : ")"),
              "0", [=] { return result(set_disposition(signal, disposition, flags)); });

    assign(process.has.caught, signal, disposition == caught);
    assign(process.has.ignored, signal, disposition == ignored);
    assign(process.has.restarting, signal, restarts);
    if (signal == SIGCHLD) process.has.hears_of_stops = hears_of_stops;
    if (!ignores(process, signal)) return;
    const auto is_discarded = [&](const Pending& p) { return p.signal.number == signal; };
    std::erase_if(process.pending, is_discarded);
    for (Thread& other : draft.threads) {
        if (other.process == process.id) std::erase_if(other.pending, is_discarded);
    }
}

void ask_for_mask(Draft& draft, Thread& thread, int how, Signals set) {
    const char* name = how == SIG_BLOCK ? "block " : how == SIG_UNBLOCK ? "unblock " : "set mask ";
    draft.ask(thread, say(name, signal_names(set)), "was " + signal_names(thread.blocked), [=] {
        const sigset_t wanted = to_sigset(how == SIG_SETMASK ? set | set_of(tick) : set);
        sigset_t old;
        const int error = pthread_sigmask(how, &wanted, &old);
        return error != 0 ? error_name(error) : "was " + signal_names(from_sigset(old));
    });
    if (how == SIG_BLOCK) thread.blocked |= set;
    if (how == SIG_UNBLOCK) thread.blocked &= ~set;
    if (how == SIG_SETMASK) thread.blocked = set;
}

void change_mask(Draft& draft) {
    Thread& thread = draft.idle_thread();
    const int how = draft.one_of({SIG_BLOCK, SIG_UNBLOCK, SIG_SETMASK});
    ask_for_mask(draft, thread, how, draft.some_signals());
}

// Without this, a process of several threads would seldom have a signal pending.
void block_everywhere(Draft& draft) {
    const int process = draft.idle_thread().process;
    const Signals set = draft.some_signals() & draft.processes[process].has.caught;
    for (Thread& thread : draft.threads) {
        if (thread.process == process && draft.is_idle(thread) && (set & ~thread.blocked) != 0) {
            ask_for_mask(draft, thread, SIG_BLOCK, set);
        }
    }
}

void unblock_pending(Draft& draft) {
    Thread& thread = draft.pick(
        draft.threads, [&](Thread& t) { return draft.is_idle(t) && pending_for(draft, t) != 0; });
    ask_for_mask(draft, thread, SIG_UNBLOCK, pending_for(draft, thread));
}

void list_pending(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    draft.ask(thread, "sigpending()", signal_names(pending_for(draft, thread)), [] {
        sigset_t set;
        return sigpending(&set) == 0 ? signal_names(from_sigset(set)) : result(-1);
    });
}

// A thread, and a signal that is likely to matter to it.
std::pair<Thread&, int> choose_target(Draft& draft) {
    const bool in_call = draft.one_in(3);
    Thread& thread =
        draft.pick(draft.threads, [&](Thread& t) { return t.alive && (t.call || !in_call); });
    if (thread.is_in(Call::Kind::signal)) return {thread, signal_near(draft, thread.call->mask)};
    return {thread, signal_near(draft, draft.one_in(2) ? thread.blocked : modelled)};
}

void signal_process(Draft& draft) {
    const Thread& sender = draft.idle_thread();
    const auto target = choose_target(draft);
    const int id = target.first.process, signal = target.second;
    draft.ask(sender, say("kill(p", id, ", ", signal_name(signal), ")"), "0",
              [=] { return result(kill(pid_of(id), signal)); });
    send(draft, draft.processes[id], {signal, SI_USER, sender.process});
}

void signal_group(Draft& draft) {
    const Thread& sender = draft.idle_thread();
    const auto target = choose_target(draft);
    const int group = draft.process_of(target.first).has.group, signal = target.second;
    draft.ask(sender, say("kill(group p", group, ", ", signal_name(signal), ")"), "0",
              [=] { return result(kill(-pid_of(group), signal)); });
    for (Process& process : draft.processes) {
        if (process.has.group == group) send(draft, process, {signal, SI_USER, sender.process});
    }
}

void signal_thread(Draft& draft) {
    const Thread& sender = draft.idle_thread();
    const auto target = choose_target(draft);
    Thread& thread = target.first;
    const int signal = target.second;
    draft.ask(sender, say("tgkill(", thread, ", ", signal_name(signal), ")"), "0",
              [=, process = thread.process, id = thread.id] {
                  return result(tgkill(pid_of(process), tid_of(id), signal));
              });
    send(draft, draft.process_of(thread), {signal, SI_TKILL, sender.process}, &thread);
}

void queue_signals(Draft& draft) {
    const Thread& sender = draft.idle_thread();
    Process& target = draft.process_of(choose_target(draft).first);
    const int signal = realtime + draft.between(0, 2), count = draft.between(1, 3);
    const int first = 10 * draft.steps.size(), last = first + count - 1;
    require(target.pending.size() < 16);
    draft.ask(sender,
              say("sigqueue(", target, ", ", signal_name(signal), ") with ", first, " to ", last),
              "0", [=, id = target.id] {
                  for (int value = first; value <= last; ++value) {
                      if (sigqueue(pid_of(id), signal, {value}) != 0) return result(-1);
                  }
                  return result(0);
              });
    for (int value = first; value <= last; ++value) {
        send(draft, target, {signal, SI_QUEUE, sender.process, value});
    }
}

// Some of what the thread blocks, and no other thread is waiting for.
Signals choose_awaited(Draft& draft, const Thread& thread) {
    Signals set = thread.blocked & (draft.one_in(2) ? modelled : draft.some_signals());
    for (const Thread& other : draft.threads) {
        if (other.process == thread.process && other.is_in(Call::Kind::signal)) {
            set &= ~other.call->mask;
        }
    }
    require(set != 0);
    return set;
}

Outcome accept(Signals set, const timespec* limit) {
    const sigset_t wanted = to_sigset(set);
    siginfo_t info;
    // On Linux even a stop interrupts it.
    const int taken = TEMP_FAILURE_RETRY(sigtimedwait(&wanted, &info, limit));
    return taken > 0 ? translate(info).name() : result(taken);
}

// The same through a signalfd, which is first waited for in an epoll set if `by_epoll`.
Outcome read_signal(Signals set, bool blocks, bool by_epoll) {
    const sigset_t wanted = to_sigset(set);
    const int file = signalfd(-1, &wanted, blocks && !by_epoll ? 0 : SFD_NONBLOCK);
    if (by_epoll) {
        const int waiter = epoll_create1(0);
        epoll_event event{EPOLLIN};
        epoll_ctl(waiter, EPOLL_CTL_ADD, file, &event);
        TEMP_FAILURE_RETRY(epoll_wait(waiter, &event, 1, blocks ? -1 : 0));
        close(waiter);
    }
    signalfd_siginfo record{};
    const long size = TEMP_FAILURE_RETRY(read(file, &record, sizeof record));
    siginfo_t info{};
    info.si_signo = record.ssi_signo;
    info.si_code = record.ssi_code;
    info.si_pid = record.ssi_pid;
    info.si_value.sival_int = record.ssi_code > 0 ? record.ssi_status : record.ssi_int;
    Outcome outcome = size > 0 ? translate(info).name() : result(size);
    close(file);
    return outcome;
}

// Any of the ways to take one of `set`, and its text.
std::pair<std::string, Action> some_acceptance(Draft& draft, Signals set, bool blocks) {
    const std::string names = say("(", signal_names(set), ")");
    if (draft.one_in(2)) {
        const timespec limit = to_timespec(draft.one_of({0, 200}) * microsecond);
        return {say(blocks ? "sigwaitinfo" : "sigtimedwait", names),
                [=] { return accept(set, blocks ? nullptr : &limit); }};
    }
    const bool by_epoll = draft.one_in(2);
    return {say(by_epoll ? "epoll and " : "", "read a ", blocks ? "" : "non-blocking ", "signalfd",
                names),
            [=] { return read_signal(set, blocks, by_epoll); }};
}

void accept_without_blocking(Draft& draft) {
    Thread& thread = draft.idle_thread();
    const Signals set = choose_awaited(draft, thread);
    const auto [text, action] = some_acceptance(draft, set, false);
    const std::optional<Signal> signal = take(draft, thread, set);
    draft.ask(thread, text, signal ? signal->name() : "EAGAIN", action);
}

void accept_blocking(Draft& draft) {
    Thread& thread = draft.idle_thread();
    const Signals set = choose_awaited(draft, thread);
    const auto [text, action] = some_acceptance(draft, set, true);
    draft.start(thread, text, action);
    thread.call = {.kind = Call::Kind::signal, .mask = set};
    thread.call->finish = [=](Draft& later, Thread& self) -> std::optional<Outcome> {
        const std::optional<Signal> signal = take(later, self, set);
        return signal ? std::optional(signal->name()) : std::nullopt;
    };
}

void suspend(Draft& draft) {
    Thread& thread = draft.idle_thread();
    const Signals free = choose_awaited(draft, thread);
    const int number = signal_near(draft, free);
    require(has(free, number));
    const bool by_ppoll = draft.one_in(2);
    const sigset_t mask = to_sigset((thread.blocked | set_of(tick)) & ~set_of(number));
    draft.start(
        thread, say(by_ppoll ? "ppoll" : "sigsuspend", ", unblocking ", signal_name(number)),
        [=] { return result(by_ppoll ? ppoll(nullptr, 0, nullptr, &mask) : sigsuspend(&mask)); });
    thread.call = {Call::Kind::signal, Call::AfterHandler::fails, 0, set_of(number)};
    thread.call->finish = [=](Draft& later, Thread& self) -> std::optional<Outcome> {
        const std::optional<Signal> signal = take(later, self, set_of(number));
        if (!signal) return std::nullopt;
        Process& process = later.process_of(self);
        require(has(process.has.caught, number));
        expect_handlers(later, process, {*signal}, {self.id});
        return "EINTR";
    };
}

constexpr Operation operations[] = {{change_disposition, 3}, {change_mask, 2},
                                    {block_everywhere, 2},   {unblock_pending, 2},
                                    {list_pending, 2},       {signal_process, 4},
                                    {signal_group, 2},       {signal_thread, 3},
                                    {queue_signals, 4},      {accept_without_blocking, 2},
                                    {accept_blocking, 2},    {suspend, 1}};

}  // namespace

const Topic signal_operations = operations;

}  // namespace differential
