// Files that count events, and epoll sets of them. Whoever waits on either does so alone.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/timerfd.h>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

using Kind = Bell::Kind;

// A pair of sockets is heard at its first end, and rung at its second.
int ear(int bell) {
    return board->bells[bell][0];
}

bool is_open(const Draft& draft, int bell) {
    return std::any_of(draft.processes.begin(), draft.processes.end(),
                       [&](const Process& p) { return p.lives() && p.has.bells[bell]; });
}

bool is_awaited(const Draft& draft, Call::Kind kind, int object) {
    return std::any_of(draft.threads.begin(), draft.threads.end(),
                       [&](const Thread& t) { return t.is_in(kind) && t.call->object == object; });
}

Bell& bell_of(Draft& draft, const Thread& thread) {
    return draft.pick(draft.bells,
                      [&](Bell& b) { return draft.process_of(thread).has.bells[b.id]; });
}

EpollSet& set_held_by(Draft& draft, const Thread& thread) {
    return draft.pick(draft.sets,
                      [&](EpollSet& s) { return draft.process_of(thread).has.sets[s.id]; });
}

int perform_creation(Kind kind, int (&ends)[2]) {
    if (kind == Kind::sockets) return socketpair(AF_UNIX, SOCK_DGRAM, 0, ends);
    ends[0] = ends[1] = kind == Kind::timer
                            ? timerfd_create(CLOCK_MONOTONIC, 0)
                            : eventfd(0, kind == Kind::semaphore ? EFD_SEMAPHORE : 0);
    return std::min(ends[0], 0);
}

void create_bell(Draft& draft, const Thread& thread) {
    const Bell bell{static_cast<int>(draft.bells.size()),
                    draft.one_of({Kind::counter, Kind::semaphore, Kind::timer, Kind::sockets})};
    require(bell.id < most_bells);
    draft.bells.push_back(bell);
    draft.process_of(thread).has.bells[bell.id] = true;
    draft.ask(thread, say("create ", bell), "0",
              [=] { return result(perform_creation(bell.kind, board->bells[bell.id])); });
}

void create_set(Draft& draft, const Thread& thread) {
    const int id = draft.sets.size();
    require(id < most_sets);
    draft.sets.push_back({id});
    draft.process_of(thread).has.sets[id] = true;
    draft.ask(thread, say("create ", draft.sets.back()), "0",
              [=] { return result(std::min(board->sets[id] = epoll_create1(0), 0)); });
}

void close_bell(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const Bell bell = bell_of(draft, thread);
    require(!draft.any_call(thread.process, Call::Kind::bell));
    draft.process_of(thread).has.bells[bell.id] = false;
    draft.ask(thread, say("close ", bell), "0", [=] {
        if (bell.kind == Kind::sockets) close(board->bells[bell.id][1]);
        return result(close(ear(bell.id)));
    });
}

Outcome perform_ring(const Bell& bell, uint64_t count, bool awaits_expiry) {
    const int file = board->bells[bell.id][1];
    if (bell.kind != Kind::timer) {
        return result(std::min<long>(write(file, &count, sizeof count), 0));
    }
    const itimerspec setting{{}, to_timespec(count * 100 * microsecond)};
    pollfd expiry{file, POLLIN};
    if (timerfd_settime(file, 0, &setting, nullptr) != 0) return result(-1);
    return awaits_expiry && poll(&expiry, 1, -1) != 1 ? result(-1) : "0";
}

void ring(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    Bell& bell = bell_of(draft, thread);
    const int count = bell.kind == Kind::sockets ? 1 : draft.between(1, 3);
    const bool has_reader = is_awaited(draft, Call::Kind::bell, bell.id);
    require(bell.count < 8);
    // Only the return of a timer's reader shows that it has expired, so that one must be running.
    for (const Thread& other : draft.threads) {
        if (other.is_in(Call::Kind::bell)) require(draft.process_of(other).runs());
    }
    draft.ask(thread, say("ring ", bell, " with ", count), "0",
              [=] { return perform_ring(bell, count, !has_reader); });
    bell.count = bell.kind == Kind::timer ? 1 : bell.count + count;
    for (EpollSet& set : draft.sets) set.entries[bell.id].has_edge = true;
}

std::optional<Outcome> predict_read(Bell& bell) {
    if (bell.count == 0) return std::nullopt;
    const int taken = bell.kind == Kind::counter ? bell.count : 1;
    bell.count -= taken;
    return say(taken);
}

void read_bell(Draft& draft) {
    Thread& thread = draft.idle_thread();
    Bell& bell = bell_of(draft, thread);
    const int id = bell.id;
    const Action action = [=] {
        uint64_t count = 0;
        return read(ear(id), &count, sizeof count) == sizeof count ? say(count) : result(-1);
    };
    require(!is_awaited(draft, Call::Kind::bell, id));
    if (const auto outcome = predict_read(bell)) {
        return draft.ask(thread, say("read ", bell), *outcome, action);
    }
    // It would race with the waiter of a set.
    for (const EpollSet& set : draft.sets) require(!set.entries[id].exists);
    draft.start(thread, say("read ", bell), action);
    thread.call = {Call::Kind::bell, Call::AfterHandler::may_restart, id, 0,
                   [=](Draft& later, Thread&) { return predict_read(later.bells[id]); }};
}

void edit_set(Draft& draft, const Thread& thread) {
    const Bell& bell = bell_of(draft, thread);
    EpollSet& set = set_held_by(draft, thread);
    EpollSet::Entry& entry = set.entries[bell.id];
    require(!is_awaited(draft, Call::Kind::bell, bell.id));
    const int fitting = entry.exists ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
    const int operation =
        draft.one_in(3) ? draft.one_of({EPOLL_CTL_ADD, EPOLL_CTL_MOD, EPOLL_CTL_DEL}) : fitting;
    const auto mode = draft.one_of<uint32_t>({0, EPOLLET, EPOLLONESHOT, EPOLLET | EPOLLONESHOT});
    const bool works = (operation == EPOLL_CTL_ADD) != entry.exists;
    const char* const verbs[] = {"add", "delete", "modify"};
    draft.ask(thread,
              say(verbs[operation - EPOLL_CTL_ADD], " ", bell, " in ", set,
                  (mode & EPOLLET) != 0 ? ", EPOLLET" : "",
                  (mode & EPOLLONESHOT) != 0 ? ", EPOLLONESHOT" : ""),
              works ? "0" : (entry.exists ? "EEXIST" : "ENOENT"), [=, id = bell.id, in = set.id] {
                  epoll_event request{EPOLLIN | mode, {.fd = id}};
                  return result(epoll_ctl(board->sets[in], operation, ear(id), &request));
              });
    const bool stays = operation != EPOLL_CTL_DEL;
    if (works) entry = {.exists = stays, .is_armed = stays, .has_edge = true, .mode = mode};
}

bool is_due(const Draft& draft, const EpollSet::Entry& entry, const Bell& bell) {
    return entry.is_armed && bell.count != 0 && is_open(draft, bell.id) &&
           (entry.has_edge || (entry.mode & EPOLLET) == 0);
}

std::vector<std::string> predict_events(Draft& draft, EpollSet& set) {
    std::vector<std::string> names;
    for (const Bell& bell : draft.bells) {
        EpollSet::Entry& entry = set.entries[bell.id];
        if (!is_due(draft, entry, bell)) continue;
        names.push_back(say(bell.id));
        entry.has_edge = false;
        entry.is_armed = (entry.mode & EPOLLONESHOT) == 0;
    }
    return names;
}

Outcome perform_wait(int set, int milliseconds) {
    epoll_event events[most_bells + 1];
    // On Linux even a stop interrupts it.
    const int count =
        TEMP_FAILURE_RETRY(epoll_wait(board->sets[set], events, most_bells + 1, milliseconds));
    std::vector<std::string> names(std::max(count, 0));
    for (int i = 0; i < count; ++i) {
        names[i] = events[i].events == EPOLLIN ? say(+events[i].data.fd) : "other events";
    }
    std::sort(names.begin(), names.end());
    return count >= 0 ? list(names) : result(count);
}

void wait_without_blocking(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    EpollSet& set = set_held_by(draft, thread);
    require(!is_awaited(draft, Call::Kind::epoll, set.id));
    const std::vector<std::string> events = predict_events(draft, set);
    if (draft.one_in(2)) {
        draft.ask(thread, say("poll ", set), events.empty() ? "0" : "1", [id = set.id] {
            pollfd request{board->sets[id], POLLIN};
            return result(poll(&request, 1, 0));
        });
    }
    draft.ask(thread, say("look into ", set), list(events),
              [id = set.id] { return perform_wait(id, 0); });
}

void wait_blocking(Draft& draft) {
    Thread& thread = draft.idle_thread();
    const int id = set_held_by(draft, thread).id;
    require(!is_awaited(draft, Call::Kind::epoll, id));
    draft.start(thread, say("wait on ", draft.sets[id]), [=] { return perform_wait(id, -1); });
    thread.call = {Call::Kind::epoll, Call::AfterHandler::goes_on, id};
    thread.call->finish = [=](Draft& later, Thread&) -> std::optional<Outcome> {
        const std::vector<std::string> events = predict_events(later, later.sets[id]);
        return events.empty() ? std::nullopt : std::optional(list(events));
    };
}

// A set, with something in it to begin with.
void furnish(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    require(draft.one_in(2 * draft.sets.size() + 1));
    create_set(draft, thread);
    for (int i = draft.between(1, 3); i > 0; --i) {
        create_bell(draft, thread);
        edit_set(draft, thread);
    }
}

template <void (*add)(Draft&, const Thread&)>
void by_any_thread(Draft& draft) {
    add(draft, draft.idle_thread());
}

// The generator opens with the first.
constexpr Operation operations[] = {{furnish, 2},
                                    {by_any_thread<create_bell>, 1},
                                    {close_bell, 1},
                                    {ring, 7},
                                    {read_bell, 3},
                                    {by_any_thread<edit_set>, 4},
                                    {wait_without_blocking, 4},
                                    {wait_blocking, 2}};

}  // namespace

const Topic event_operations = operations;

}  // namespace differential
