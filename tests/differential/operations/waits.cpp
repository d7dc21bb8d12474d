// waitpid and waitid.
#include <sys/wait.h>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

struct Wait {
    bool by_waitid;
    idtype_t type;
    int id;  // The child, or the founder of the group.
    int options;

    std::string name() const;
    bool covers(const Process& child) const;
    bool wants(News news) const;
    Outcome perform() const;
};

std::string Wait::name() const {
    std::string text = by_waitid ? "waitid(" : "waitpid(";
    text += type == P_ALL ? "any" : say(type == P_PID ? "p" : "group p", id);
    if (by_waitid && (options & WEXITED) != 0) text += ", WEXITED";
    if ((options & WSTOPPED) != 0) text += by_waitid ? ", WSTOPPED" : ", WUNTRACED";
    if ((options & WCONTINUED) != 0) text += ", WCONTINUED";
    if ((options & WNOHANG) != 0) text += ", WNOHANG";
    if ((options & WNOWAIT) != 0) text += ", WNOWAIT";
    return text + ")";
}

bool Wait::covers(const Process& child) const {
    return child.state != Process::State::reaped &&
           (type == P_ALL || id == (type == P_PID ? child.id : child.has.group));
}

bool Wait::wants(News news) const {
    if (news.code == CLD_STOPPED) return (options & WSTOPPED) != 0;
    return (options & (news.code == CLD_CONTINUED ? WCONTINUED : WEXITED)) != 0;
}

News decode(int status) {
    if (WIFEXITED(status)) return {CLD_EXITED, WEXITSTATUS(status)};
    if (WIFSIGNALED(status)) return {CLD_KILLED, WTERMSIG(status)};
    if (WIFSTOPPED(status)) return {CLD_STOPPED, WSTOPSIG(status)};
    return {CLD_CONTINUED, SIGCONT};
}

Outcome Wait::perform() const {
    const pid_t pid = type == P_ALL ? 1 : pid_of(id);
    pid_t found;
    News news;
    if (by_waitid) {
        siginfo_t info{};
        found = waitid(type, pid, &info, options) == 0 ? info.si_pid : -1;
        news = {info.si_code, info.si_status};
    } else {
        int status = 0;
        found = waitpid(type == P_PID ? pid : -pid, &status, options & ~WEXITED);
        news = decode(status);
    }
    if (found <= 0) return found == 0 ? "nothing" : result(found);
    const int child = process_with(found);
    const bool ended = news.code == CLD_EXITED || news.code == CLD_KILLED;
    if (child >= 0 && ended && (options & WNOWAIT) == 0) board->processes[child].reaped = true;
    return describe(child, news);
}

Wait choose_wait(Draft& draft, const Process& child) {
    Wait wait{draft.one_in(2), draft.one_of({P_ALL, P_PID, P_PGID})};
    wait.id = wait.type == P_PID ? child.id : child.has.group;
    if (!wait.by_waitid || !draft.one_in(3)) wait.options |= WEXITED;
    if (draft.one_in(2)) wait.options |= WSTOPPED;
    if (draft.one_in(2) || wait.options == 0) wait.options |= WCONTINUED;
    return wait;
}

// Everything that the wait could report, or nullopt if there is no child to wait for.
std::optional<std::vector<Outcome>> take_news(Draft& draft, int parent, const Wait& wait) {
    std::optional<std::vector<Outcome>> reports;
    bool saw_zombie = false;
    for (Process& child : draft.processes) {
        if (child.parent != parent || !wait.covers(child)) continue;
        if (!child.lives() && (wait.options & WEXITED) == 0) {
            saw_zombie = true;
            continue;
        }
        if (!reports) reports.emplace();
        if (!child.news || !wait.wants(*child.news)) continue;
        reports->push_back(describe(child.id, *child.news));
        if ((wait.options & WNOWAIT) != 0) continue;
        child.news.reset();
        if (!child.lives()) child.state = Process::State::reaped;
    }
    require(reports || !saw_zombie);  // Whether that alone is a child to wait for is not agreed.
    return reports;
}

std::optional<Outcome> predict(Draft& draft, int parent, const Wait& wait) {
    const auto reports = take_news(draft, parent, wait);
    if (!reports) return "ECHILD";
    require(reports->size() <= 1);  // POSIX does not say which comes first.
    return reports->empty() ? std::nullopt : std::optional(reports->front());
}

const Process& some_child(Draft& draft) {
    const bool with_news = draft.one_in(2);
    return draft.pick(draft.processes,
                      [&](Process& p) { return p.id != 0 && (p.news || !with_news); });
}

void wait_without_blocking(Draft& draft) {
    const Process& child = some_child(draft);
    const Thread& thread = draft.one_in(8) ? draft.idle_thread() : draft.idle_thread(child.parent);
    Wait wait = choose_wait(draft, child);
    wait.options |= WNOHANG | (wait.by_waitid && draft.one_in(3) ? WNOWAIT : 0);
    draft.ask(thread, wait.name(), predict(draft, thread.process, wait).value_or("nothing"),
              [=] { return wait.perform(); });
}

void wait_blocking(Draft& draft) {
    const Process& child = some_child(draft);
    Thread& thread = draft.idle_thread(child.parent);
    require(!draft.any_call(thread.process, Call::Kind::child));
    Wait wait = choose_wait(draft, child);
    if (wait.by_waitid && draft.one_in(3)) wait.options |= WNOWAIT;
    draft.start(thread, wait.name(), [=] { return wait.perform(); });
    thread.call = {Call::Kind::child, Call::AfterHandler::may_restart};
    thread.call->finish = [=](Draft& later, Thread& t) { return predict(later, t.process, wait); };
}

void wait_for_all_news(Draft& draft) {
    const Process& child = some_child(draft);
    Wait wait = choose_wait(draft, child);
    wait.options |= WNOHANG;
    auto reports = take_news(draft, child.parent, wait).value_or(std::vector<Outcome>{});
    std::sort(reports.begin(), reports.end());
    draft.ask(draft.idle_thread(child.parent), say("repeat ", wait, ", and sort"), list(reports),
              [=] {
                  std::vector<Outcome> seen;
                  while (seen.size() <= most_processes) {
                      const Outcome outcome = wait.perform();
                      if (outcome == "nothing" || outcome == "ECHILD") break;
                      seen.push_back(outcome);
                  }
                  std::sort(seen.begin(), seen.end());
                  return list(seen);
              });
}

// Asks for one kind of news, which another child's news of another kind must not hide.
void wait_for_one_kind(Draft& draft) {
    const Process& child = draft.pick(draft.processes, [&](Process& p) {
        return p.news &&
               std::any_of(draft.processes.begin(), draft.processes.end(), [&](Process& other) {
                   return other.parent == p.parent && other.news &&
                          other.news->code != p.news->code;
               });
    });
    const int kind = !child.lives() ? WEXITED : child.runs() ? WCONTINUED : WSTOPPED;
    const Wait wait{true, draft.one_of({P_ALL, P_PGID}), child.has.group, kind | WNOHANG};
    draft.ask(draft.idle_thread(child.parent), wait.name(),
              predict(draft, child.parent, wait).value_or("nothing"),
              [=] { return wait.perform(); });
}

constexpr Operation operations[] = {
    {wait_for_one_kind, 3}, {wait_without_blocking, 6}, {wait_blocking, 4}, {wait_for_all_news, 2}};

}  // namespace

const Topic wait_operations = operations;

}  // namespace differential
