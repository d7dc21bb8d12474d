// Runs the programs of a range of seeds, and reports each that strays from its expected outcomes.
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <utility>

#include "tests/differential/stage.hpp"

namespace differential {
namespace {

constexpr char usage[] = R"(usage: differential FIRST [COUNT] [OPTION...]
  --list        show every program, not only those that fail
  --patience=S  call a step a hang after S seconds (120); 0 leaves it to Weft's deadlock report
  --failures=N  give up after N failures (3)
)";

struct Options {
    uint64_t first = 0, count = 1, patience = 120, failures = 3;
    bool list = false;
};

volatile sig_atomic_t interrupted;

std::optional<Options> parse(int argc, char** argv) {
    Options options;
    int numbers = 0;
    for (int i = 1; i < argc; ++i) {
        const auto reads = [word = argv[i]](const char* prefix, uint64_t& number) {
            int end = 0;
            return sscanf(word, say(prefix, "%" SCNu64 "%n").c_str(), &number, &end) == 1 &&
                   word[end] == 0;
        };
        if (argv[i] == std::string_view("--list")) {
            options.list = true;
        } else if (numbers < 2 && reads("", numbers == 0 ? options.first : options.count)) {
            ++numbers;
        } else if (!reads("--patience=", options.patience) &&
                   !reads("--failures=", options.failures)) {
            return std::nullopt;
        }
    }
    return numbers > 0 ? std::optional(options) : std::nullopt;
}

// Counts waits rather than reading a clock, so that a suspended machine does not look like a hang.
bool finishes(uint64_t patience) {
    const timespec a_second = to_timespec(second);
    size_t step = 0;
    for (uint64_t waits = 0; board->finished.read() == 0; ++waits) {
        const size_t latest = board->step.load(std::memory_order_relaxed);
        if (std::exchange(step, latest) != latest) waits = 0;
        if (interrupted || (patience != 0 && waits == patience)) return false;
        board->finished.doze(0, patience != 0 ? &a_second : nullptr);
    }
    return true;
}

// An id stays ours until it is reaped, and parents come first, so none of these has been reused.
void end_processes(pid_t conductor_id) {
    for (const Board::Process& process : board->processes) {
        if (process.id > 0 && !process.reaped) kill(process.id, SIGKILL);
    }
    if (board->stray_group > 0) kill(-board->stray_group, SIGKILL);
    kill(conductor_id, SIGKILL);
    while (wait(nullptr) > 0 || errno == EINTR) continue;
}

void show(const Program& program, size_t count) {
    for (size_t i = 0; i < count; ++i) {
        const Step& step = program[i];
        const std::string actor = step.thread == conductor ? "" : say("t", step.thread, ":");
        const std::string outcome = step.expected ? " -> " + *step.expected : " ...";
        printf("%5zu  %-4s %s%s\n", i, actor.c_str(), step.text.c_str(), outcome.c_str());
    }
}

bool passes(uint64_t seed, const Options& options) {
    printf("seed %" PRIu64 "\n", seed);
    fflush(stdout);
    const Program program = generate(seed);
    void* memory =
        mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) perror("mmap"), exit(2);
    board = static_cast<Board*>(memory);
    const pid_t child = fork();
    if (child < 0) perror("fork"), exit(2);
    if (child == 0) {
        conduct(program);
        for (;;) pause();  // Its children stay unreaped for as long as it lives.
    }
    const bool finished = finishes(options.patience);
    const size_t done = board->step.load(std::memory_order_relaxed);
    const bool passed = done == program.size();
    if (options.list || !passed) show(program, passed ? done : done + 1);
    if (passed) {
        printf("all %zu steps as expected\n", done);
    } else {
        const Outcome silence =
            interrupted ? "nothing yet, as the run was interrupted" : "no answer";
        const Outcome outcome = finished ? board->wrong_outcome.get() : silence;
        printf("step %zu gave: %s\n", done, outcome.c_str());
    }
    fflush(stdout);
    end_processes(child);
    munmap(memory, sizeof(Board));
    return passed;
}

}  // namespace
}  // namespace differential

int main(int argc, char** argv) {
    using namespace differential;
    const std::optional<Options> options = parse(argc, argv);
    if (!options) return fputs(usage, stderr), 2;
    // On Linux, leave nothing behind: programs are in groups of their own, which Ctrl-C misses.
    if (getpid() != 1) prctl(PR_SET_CHILD_SUBREAPER, 1);
    struct sigaction give_up {};
    give_up.sa_handler = [](int) { interrupted = 1; };
    for (const int number : {SIGHUP, SIGINT, SIGTERM}) sigaction(number, &give_up, nullptr);
    signal(SIGCHLD, SIG_DFL);
    uint64_t failures = 0;
    for (uint64_t i = 0; i < options->count && failures < options->failures && !interrupted; ++i) {
        if (!passes(options->first + i, *options)) ++failures;
    }
    return failures != 0 || interrupted;
}
