// Where a program runs. Its threads sleep until the conductor hands them an action, through memory
// that all of its processes share. Nothing here has a time limit; the supervisor notices a hang.
#pragma once

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <ctime>

#include "tests/differential/program.hpp"
#include "tests/differential/words.hpp"

namespace differential {

// A number that only grows, and that any process can sleep on.
class Counter {
public:
    uint32_t read() const { return value_.load(std::memory_order_acquire); }
    void advance();
    void await(uint32_t least) const;
    void doze(uint32_t seen, const timespec* limit) const;  // Also ends for a signal.

private:
    std::atomic<uint32_t> value_;
};

class SharedText {
public:
    void set(const std::string& text) { bytes_[text.copy(bytes_, sizeof bytes_ - 1)] = 0; }
    std::string get() const { return bytes_; }

private:
    char bytes_[1024];
};

struct Handled {
    int thread;
    Signal signal;
};

// What the program's numbers stand for in this run. Handing over a step orders the plain fields.
struct Board {
    struct Thread {
        pid_t id;
        pthread_t handle;
        int64_t cpu_time;  // The latest reading.
        const Action* action;
        Counter asked, answered;
        SharedText answer;
    };
    struct Process {
        pid_t id;
        bool reaped;
        int64_t cpu_time;
        Handled handled[64];  // A ring.
        std::atomic<uint32_t> begun;
        Counter logged;
        uint32_t claimed;
    };

    Thread threads[most_threads];
    Process processes[most_processes];
    int pipes[most_pipes][2];
    int bells[most_bells][2], sets[most_sets];
    timer_t timers[most_timers];
    uint32_t words[futex_words], siding;
    int64_t clock_readings[CLOCK_BOOTTIME + 1];
    std::atomic<bool> released[most_threads];
    pid_t stray_group;  // Of processes that have no numbers.

    // For the supervisor.
    std::atomic<size_t> step;
    SharedText wrong_outcome;
    Counter finished;
};

extern Board* board;

// These end the caller if there is no such id: 0 would mean the test's own process group.
pid_t pid_of(int process);
pid_t tid_of(int thread);

int process_with(pid_t id);
Signal translate(const siginfo_t& info);

// Each makes the caller that thread of the program.
[[noreturn]] void serve(int process, int thread);
[[noreturn]] void serve_as_first(Signals caught, Signals restarting);

// The program's handler logs each signal, and blocks the other modelled ones meanwhile.
enum class Disposition { standard, ignored, caught };
int set_disposition(int signal, Disposition disposition, int flags);

// The rest is for the conductor.
void conduct(const Program& program);
bool has_answered(int thread);
Outcome await_answer(int thread);

// Sees an idle thread through the kernel, and so out of any handler.
void ping(int thread);

// Waits for that many runs of the handler, and returns all that are new.
std::vector<Handled> claim_handled(int process, size_t least);

// Small tools for actions.
constexpr int64_t microsecond = 1000, millisecond = 1'000'000, second = 1'000'000'000;
timespec to_timespec(int64_t time);
int64_t to_nanoseconds(timespec time);
int64_t now(clockid_t clock = CLOCK_MONOTONIC);
void nap(int64_t time = 100 * microsecond);
void burn(int rounds = 20'000);

}  // namespace differential
