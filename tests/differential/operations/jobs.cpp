// Stopping, continuing and killing.
#include <sys/wait.h>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

Process& some_child(Draft& draft) {
    return draft.pick(draft.processes, [](Process& p) { return p.id != 0 && p.lives(); });
}

// Back to back, so that each may find the one before still under way.
void ask_to_kill(Draft& draft, const Process& target, bool whole_group,
                 const std::vector<int>& signals) {
    std::vector<std::string> names(signals.size());
    std::transform(signals.begin(), signals.end(), names.begin(), signal_name);
    const int id = whole_group ? target.has.group : target.id;
    const Thread& sender = draft.idle_thread();
    require(signals.size() == 1 || (sender.process != target.id && !whole_group));
    draft.ask(sender, say("kill(", whole_group ? "group p" : "p", id, ") with ", list(names)), "0",
              [=] {
                  for (const int signal : signals) {
                      if (kill(whole_group ? -pid_of(id) : pid_of(id), signal) != 0) {
                          return result(-1);
                      }
                  }
                  return result(0);
              });
}

void change_state(Draft& draft) {
    Process& target = some_child(draft);
    const int stop = draft.one_of({SIGSTOP, SIGTSTP});
    const int signal = target.runs() ? draft.one_of({stop, stop, stop, stop, SIGCONT, SIGKILL})
                                     : draft.one_of({SIGCONT, SIGCONT, SIGCONT, stop, SIGKILL});
    const bool whole_group = draft.one_in(3);
    ask_to_kill(draft, target, whole_group, {signal});
    for (Process& process : draft.processes) {
        if (whole_group ? process.has.group == target.has.group : process.id == target.id) {
            send(draft, process, {signal});
        }
    }
}

void change_state_rapidly(Draft& draft) {
    Process& target = some_child(draft);
    const int stop = draft.one_of({SIGSTOP, SIGTSTP});
    std::vector<int> signals(draft.between(2, 6));
    for (int& signal : signals) signal = draft.one_of({stop, SIGCONT});
    if (draft.one_in(6)) signals.back() = SIGKILL;
    ask_to_kill(draft, target, false, signals);
    for (const int signal : signals) send(draft, target, {signal});
}

// The first decides how the process ends, if a thread is ready to take it.
void kill_twice(Draft& draft) {
    Process& target = some_child(draft);
    const Thread& taker = draft.idle_thread(target.id);
    const int signal = draft.one_of({SIGHUP, SIGINT, SIGUSR2});
    require(!draft.any_call(target.parent, Call::Kind::child));  // It would free the pid.
    draft.ask(taker, "sched_yield()", "0", [] { return result(sched_yield()); });
    ask_to_kill(draft, target, false, {signal, SIGKILL});
    end(draft, target, {CLD_KILLED, signal});
}

// Each stop is reported, however soon after the continue it comes.
void stop_repeatedly(Draft& draft) {
    Process& child = some_child(draft);
    const int rounds = draft.between(2, 30), delay = draft.between(0, 300);
    require(child.runs());
    draft.ask(draft.idle_thread(child.parent),
              say(rounds, " times: stop ", child, ", waitpid(WUNTRACED), continue it"), "done",
              [=, id = child.id]() -> Outcome {
                  for (int round = 0; round < rounds; ++round) {
                      int status = 0;
                      kill(pid_of(id), SIGSTOP);
                      if (waitpid(pid_of(id), &status, WUNTRACED) < 0) return result(-1);
                      if (!WIFSTOPPED(status)) return say("status ", status);
                      kill(pid_of(id), SIGCONT);
                      burn(round * delay);
                  }
                  return "done";
              });
    send(draft, child, {SIGSTOP});
    send(draft, child, {SIGCONT});
    child.vague = false;  // The wait has seen the stop.
}

void give_work_while_stopped(Draft& draft) {
    Thread& thread = draft.pick(draft.threads, [&](Thread& t) {
        return t.alive && !t.call && !draft.process_of(t).runs();
    });
    draft.start(thread, "run, once continued", [] { return "ran"; });
    thread.call = {.finish = [](Draft&, Thread&) { return "ran"; }};
}

constexpr Operation operations[] = {{change_state, 9},
                                    {change_state_rapidly, 3},
                                    {kill_twice, 1},
                                    {stop_repeatedly, 1},
                                    {give_work_while_stopped, 1}};

}  // namespace

const Topic job_operations = operations;

}  // namespace differential
