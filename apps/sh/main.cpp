// A small shell: runs the image's apps, and shows and kills what is running.
#include <algorithm>

#include "apps/common/support.hpp"
#include "apps/sh/line_editor.hpp"

using namespace apps;

namespace {

constexpr int status_usage = 2, status_not_found = 127;
constexpr Duration job_check_interval = milliseconds(5);

shell::LineEditor editor;

struct Command {
    // Splits at spaces outside quotes. False if a quote is left open.
    bool parse(std::string_view line) {
        char* out = text;
        char quote = 0;
        bool in_word = false;
        while (!line.empty() && line.back() == ' ') line.remove_suffix(1);
        in_background = !line.empty() && line.back() == '&';
        if (in_background) line.remove_suffix(1);
        for (const char c : line) {
            if (c == ' ' && quote == 0) {
                if (std::exchange(in_word, false)) ++out;
                continue;
            }
            if (!std::exchange(in_word, true)) words[count++] = out;
            if (c == quote || (quote == 0 && (c == '"' || c == '\''))) {
                quote = quote == 0 ? c : '\0';
            } else {
                *out++ = c;
            }
        }
        return quote == 0;
    }

    char text[1024] = {};
    const char* words[513] = {};
    int count = 0;
    bool in_background = false;
};

int help() {
    print(
        "APP [ARGS] [&]  run an app, with & in the background; Ctrl-C kills it\n"
        "ps              list the threads\n"
        "kill PID...     kill processes; for a job, with all that it has forked\n"
        "wait            wait for the background jobs\n"
        "free            show the memory\n"
        "help            show this\n"
        "exit [STATUS]   end the run\n"
        "apps:");
    for (size_t i = 0; app_name(i) != nullptr; ++i) print(" %s", app_name(i));
    print("\n");
    return 0;
}

int list_threads() {
    static ThreadInfo list[256];
    const size_t total = *thread_list(list);
    const std::span shown(list, std::min(total, std::size(list)));
    std::sort(shown.begin(), shown.end(), [](const ThreadInfo& a, const ThreadInfo& b) {
        return a.process != b.process ? a.process < b.process : a.id < b.id;
    });
    constexpr const char* states[] = {"running", "ready", "blocked", "dying"};
    print("%6s %6s %-8s %3s %4s %9s %-16s %s\n", "PID", "TID", "STATE", "CPU", "PRIO", "TIME(ms)",
          "NAME", "WAITS FOR");
    for (const ThreadInfo& t : shown) {
        print("%6d %6d %-8s %3d %4d %9ld %-16s %s\n", int(t.process), int(t.id),
              states[int(t.state)], t.cpu, int(t.priority), t.cpu_time / milliseconds(1), t.name,
              t.waits_for);
    }
    if (total > shown.size()) print("and %zu more\n", total - shown.size());
    return 0;
}

int show_memory() {
    const MemoryInfo info = memory_info();
    print("total %zu KiB, free %zu KiB, %zu kernel objects\n", info.total_pages * 4,
          info.free_pages * 4, info.kernel_objects);
    return 0;
}

int kill_processes(const Command& command) {
    int status = command.count > 1 ? 0 : status_usage;
    if (status != 0) print_error("usage: kill PID...\n");
    for (const char* word : std::span(command.words + 1, command.count - 1)) {
        char* end = nullptr;
        const long number = strtol(word, &end, 10);
        const auto id = ProcessId(*end == '\0' && number <= INT32_MAX ? number : 0);
        if (kill_group(id) == Status::ok || kill(id) == Status::ok) continue;
        print_error("kill: %s: no such process\n", word);
        status = 1;
    }
    return status;
}

// Reports the jobs that have ended. False if none is left.
bool reap_jobs() {
    ExitStatus status;
    Result<ProcessId> job = Status::timed_out;
    while ((job = wait(ProcessId::any, &status, Instant{}))) {
        print("[%d] done, status %d\n", int(*job), status.value());
    }
    return job.status() == Status::timed_out;
}

int wait_for_jobs() {
    while (reap_jobs()) {
        if (editor.sees_interrupt(now() + job_check_interval)) return 1;
    }
    return 0;
}

int run_app(const Command& command) {
    const Result<ProcessId> job = spawn(command.words[0], command.words, Group::new_one);
    if (!job) {
        print_error("sh: %s: %s; try help\n", command.words[0], describe(job.status()));
        return status_not_found;
    }
    if (command.in_background) {
        print("[%d]\n", int(*job));
        return 0;
    }
    ExitStatus status;
    while (!wait(*job, &status, Instant{})) {
        if (editor.sees_interrupt(now() + job_check_interval) && kill_group(*job) == Status::ok) {
            print("^C\n");
        }
    }
    if (status.value() != 0) print("[status %d]\n", status.value());
    return status.value();
}

int perform(const Command& command) {
    const std::string_view name = command.words[0];
    if (name == "help") return help();
    if (name == "ps") return list_threads();
    if (name == "free") return show_memory();
    if (name == "kill") return kill_processes(command);
    if (name == "wait") return wait_for_jobs();
    if (name == "exit") weft::exit(command.count > 1 ? atoi(command.words[1]) : 0);
    return run_app(command);
}

}  // namespace

int main() {
    (void)set_priority(Priority::highest);  // So that it can kill whatever hogs the CPUs.
    static Command command;
    while (const std::optional<std::string_view> line = editor.read_line("$ ")) {
        command = {};
        if (!command.parse(*line)) {
            print_error("sh: a quote is not closed\n");
        } else if (command.count != 0) {
            perform(command);
        }
        reap_jobs();
    }
    return 0;
}
