// Forking and exiting, and the two ends of a program.
#include "tests/differential/operations.hpp"

namespace differential {
namespace {

Outcome place_child(pid_t child, int process, int group) {
    if (child < 0) return result(child);
    board->processes[process].id = child;
    return result(setpgid(child, pid_of(group)));
}

void greet(Draft& draft, const Process& process) {
    draft.ask(draft.threads[process.first_thread], "getpgrp()", say("p", process.has.group),
              [] { return say("p", process_with(getpgrp())); });
}

// The child stays in its parent's group, founds one, or joins a sibling's.
int choose_group(Draft& draft, const Process& parent, int child) {
    if (draft.one_in(3)) return parent.has.group;
    if (draft.one_in(2)) return child;
    const auto is_sibling = [&](Process& p) { return p.parent == parent.id && p.lives(); };
    return draft.pick(draft.processes, is_sibling).has.group;
}

void fork_process(Draft& draft) {
    const int id = draft.processes.size(), first = draft.threads.size();
    require(id < most_processes && first < most_threads);
    // Mostly siblings, since only the childless can end.
    const Thread& forker = draft.one_in(3) ? draft.idle_thread() : draft.idle_thread(0);
    const Process& parent = draft.process_of(forker);
    const int group = choose_group(draft, parent, id);
    draft.processes.push_back({id, parent.id, first, parent.has, draft.one_in(2)});
    draft.processes.back().has.group = group;
    draft.threads.push_back({first, id, forker.blocked});
    draft.ask(forker, say("fork p", id, " with t", first, ", into group p", group), "0", [=] {
        const pid_t child = fork();
        if (child == 0) serve(id, first);
        return place_child(child, id, group);
    });
    greet(draft, draft.processes.back());
}

void exit_process(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const int status = draft.between(0, 255);
    draft.start(thread, say("_exit(", status, ")"), [=]() -> Outcome { _exit(status); });
    end(draft, draft.process_of(thread), {CLD_EXITED, status});
}

// The generator opens with the first.
constexpr Operation operations[] = {{fork_process, 4}, {exit_process, 2}};

}  // namespace

const Topic process_operations = operations;

void add_first_process(Draft& draft) {
    const Signals uncaught = draft.some_signals();
    const Signals caught = modelled & ~(uncaught & draft.some_signals());
    const Signals restarting = caught & draft.some_signals();
    draft.processes.push_back(
        {0, conductor, 0, {.caught = caught, .restarting = restarting}, draft.one_in(2)});
    draft.threads.push_back({0, 0});
    draft.check(say("start p0 with t0, catching ", signal_names(caught), ", with SA_RESTART for ",
                    signal_names(restarting), " and SA_NOCLDSTOP"),
                "0", [=] {
                    const pid_t child = fork();
                    if (child == 0) serve_as_first(caught, restarting);
                    return place_child(child, 0, 0);
                });
    greet(draft, draft.processes.back());
    // Later there is seldom a chance: once a child has stopped, this would be a race.
    if (!draft.one_in(4)) return;
    Process::Heritage& settings = draft.processes[0].has;
    settings.caught |= set_of(SIGCHLD);
    settings.restarting |= set_of(SIGCHLD);
    settings.hears_of_stops = true;
    draft.ask(draft.threads[0], "sigaction(SIGCHLD, handler, SA_RESTART)", "0",
              [] { return result(set_disposition(SIGCHLD, Disposition::caught, SA_RESTART)); });
}

void add_last_checks(Draft& draft) {
    std::vector<int> waiting;
    for (const Thread& thread : draft.threads) {
        if (thread.call) waiting.push_back(thread.id);
    }
    draft.check("other calls that have returned, or handlers that have run", "none", [=] {
        std::vector<std::string> strays;
        for (const int thread : waiting) {
            if (has_answered(thread)) {
                strays.push_back(say("t", thread, ": ", await_answer(thread)));
            }
        }
        for (int process = 0; process < most_processes; ++process) {
            for (const auto& [thread, signal] : claim_handled(process, 0)) {
                strays.push_back(say(signal, " on t", thread));
            }
        }
        return list(strays);
    });
}

}  // namespace differential
