// Promises about what happens at the same moment. Steps in turn cannot test those, so each of these
// stages its own race, amid whatever else the program has going, and leaves the model as it was.
#include <sys/time.h>
#include <sys/wait.h>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

[[noreturn]] void keep_forking(int ready, int most, bool in_a_chain) {
    signal(SIGTERM, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, nullptr);
    if (setpgid(0, 0) != 0 || write(ready, "", 1) != 1) _exit(1);
    for (int i = 0; i < most && (fork() == 0) == in_a_chain; ++i) continue;
    for (;;) pause();
}

Outcome kill_forking_group(int signal, int64_t delay, bool in_a_chain) {
    int ends[2];
    if (pipe(ends) != 0) return result(-1);
    const pid_t leader = fork();
    if (leader < 0) return result(-1);
    if (leader == 0) keep_forking(ends[1], 24, in_a_chain);
    close(ends[1]);
    char byte;
    if (read(ends[0], &byte, 1) != 1) return "no group";
    board->stray_group = leader;  // It stays unreaped, so the id stays ours.
    nap(delay);
    kill(-leader, signal);
    const long count = read(ends[0], &byte, 1);  // The end comes once every member is dead.
    close(ends[0]);
    return count == 0 ? "all dead" : result(count);
}

void signal_group_as_it_forks(Draft& draft) {
    const int signal = draft.one_of({SIGTERM, SIGKILL});
    const int64_t delay = draft.between(0, 1500) * microsecond;
    const bool in_a_chain = draft.one_in(2);
    draft.check(say("send ", signal_name(signal), " to a new group that has been forking ",
                    in_a_chain ? "a chain" : "siblings", " for ", delay / microsecond, " us"),
                "all dead", [=] { return kill_forking_group(signal, delay, in_a_chain); });
}

// Has a handler of the operation's own, without SA_RESTART, for as long as it lives.
class BorrowedSignal {
public:
    BorrowedSignal(int signal, void (*handler)(int)) : signal_(signal) {
        struct sigaction action {};
        action.sa_handler = handler;
        action.sa_flags = SA_NOCLDSTOP;
        sigaction(signal, &action, &action_);
        const sigset_t set = to_sigset(set_of(signal));
        pthread_sigmask(SIG_UNBLOCK, &set, &mask_);
    }
    ~BorrowedSignal() {
        pthread_sigmask(SIG_SETMASK, &mask_, nullptr);
        sigaction(signal_, &action_, nullptr);
    }

private:
    int signal_;
    struct sigaction action_;
    sigset_t mask_;
};

enum class Awaited { child, data, end_of_file };

bool is_interrupted_by_exit(Awaited awaited) {
    int ends[2];
    if (pipe(ends) != 0) return true;
    const pid_t child = fork();
    if (child == 0) {
        nap(millisecond);
        _exit(awaited == Awaited::data && write(ends[1], "", 1) != 1);
    }
    close(ends[1]);
    char byte;
    const bool failed = child < 0 || (awaited == Awaited::child ? waitpid(child, nullptr, 0) < 0
                                                                : read(ends[0], &byte, 1) < 0);
    if (child > 0 && (failed || awaited != Awaited::child)) {
        TEMP_FAILURE_RETRY(waitpid(child, nullptr, 0));
    }
    close(ends[0]);
    return failed;
}

// A call whose result comes with the SIGCHLD gives the result. Linux's wait has a window of a few
// instructions, just before it sleeps, in which it gives EINTR instead; hence the majority.
void outrun_sigchld(Draft& draft) {
    constexpr int rounds = 5;
    const Thread& thread = draft.idle_thread();
    require(
        !has(numbers_in(thread.pending) | numbers_in(draft.process_of(thread).pending), SIGCHLD));
    require(!draft.any_thread(thread.process, [&](const Thread& t) {
        return t.id != thread.id && (t.call || !has(t.blocked, SIGCHLD) || !t.pending.empty());
    }));
    const auto choice = draft.one_of<std::pair<Awaited, const char*>>(
        {{Awaited::child, "its exit"},
         {Awaited::data, "its last byte"},
         {Awaited::end_of_file, "the end of its pipe"}});
    draft.ask(
        thread,
        say(rounds, " times: fork, and await ", choice.second, ", with a handler for SIGCHLD"),
        "not interrupted", [awaited = choice.first] {
            const BorrowedSignal borrowed(SIGCHLD, [](int) {});
            int count = 0;
            for (int round = 0; round < rounds; ++round) count += is_interrupted_by_exit(awaited);
            return count <= rounds / 2 ? "not interrupted" : say("interrupted ", count, " times");
        });
}

std::atomic<int> samples, samples_of_burner;
std::atomic<pid_t> burner;

// The others are asleep, or at worst on their way there, which may earn one of them a sample.
Outcome profile() {
    constexpr int wanted = 5;
    samples.store(0, std::memory_order_relaxed);
    samples_of_burner.store(0, std::memory_order_relaxed);
    burner.store(gettid(), std::memory_order_relaxed);
    signal(SIGPROF, [](int) {
        if (gettid() == burner.load(std::memory_order_relaxed)) {
            samples_of_burner.fetch_add(1, std::memory_order_relaxed);
        }
        samples.fetch_add(1, std::memory_order_relaxed);
    });
    const itimerval often{{0, 1000}, {0, 1000}}, off{};
    if (setitimer(ITIMER_PROF, &often, nullptr) != 0) return result(-1);
    while (samples_of_burner.load(std::memory_order_relaxed) < wanted &&
           samples.load(std::memory_order_relaxed) < wanted + most_threads) {
        burn();
    }
    setitimer(ITIMER_PROF, &off, nullptr);
    signal(SIGPROF, SIG_IGN);
    return samples_of_burner.load(std::memory_order_relaxed) >= wanted ? "this thread" : "others";
}

void profile_busy_thread(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    require(draft.process_of(thread).uses_cpu_timers);
    require(!draft.any_thread(thread.process, [](const Thread& t) { return t.call.has_value(); }));
    draft.ask(thread, "compute under ITIMER_PROF, and see who takes SIGPROF", "this thread",
              profile);
}

constexpr Operation operations[] = {
    {signal_group_as_it_forks, 1}, {outrun_sigchld, 1}, {profile_busy_thread, 1}};

}  // namespace

const Topic race_operations = operations;

}  // namespace differential
