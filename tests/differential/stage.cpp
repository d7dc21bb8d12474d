#include "tests/differential/stage.hpp"

#include <linux/futex.h>
#include <sys/syscall.h>

#include <climits>
#include <cstdlib>

namespace differential {

Board* board;

namespace {

int this_process;
thread_local int this_thread;

pid_t checked(pid_t id) {
    if (id <= 1) abort();
    return id;
}

void log_signal(int, siginfo_t* info, void*) {
    const int error = errno;
    Board::Process& process = board->processes[this_process];
    const uint32_t place = process.begun.fetch_add(1, std::memory_order_relaxed);
    process.handled[place % std::size(process.handled)] = {this_thread, translate(*info)};
    process.logged.advance();
    errno = error;
}

void hand_over(int thread, const Action& action) {
    board->threads[thread].action = &action;
    board->threads[thread].asked.advance();
}

// Made before any fork, so that it has the same address everywhere.
const Action enter_the_kernel = [] { return result(getppid()); };

}  // namespace

void Counter::advance() {
    value_.fetch_add(1, std::memory_order_release);
    syscall(SYS_futex, &value_, FUTEX_WAKE, INT_MAX);
}

void Counter::await(uint32_t least) const {
    for (uint32_t seen; (seen = read()) < least;) doze(seen, nullptr);
}

void Counter::doze(uint32_t seen, const timespec* limit) const {
    syscall(SYS_futex, &value_, FUTEX_WAIT, seen, limit);
}

pid_t pid_of(int process) {
    return checked(board->processes[process].id);
}

pid_t tid_of(int thread) {
    return checked(board->threads[thread].id);
}

int process_with(pid_t id) {
    int process = most_processes - 1;
    while (process >= 0 && (id == 0 || board->processes[process].id != id)) --process;
    return process;
}

Signal translate(const siginfo_t& info) {
    const bool is_news = info.si_signo == SIGCHLD && info.si_code > 0;
    return {info.si_signo, info.si_code, process_with(info.si_pid),
            is_news ? info.si_status : info.si_value.sival_int};
}

void serve(int process, int thread) {
    if (gettid() == getpid()) {
        this_process = process;
        board->processes[process].id = getpid();
    }
    this_thread = thread;
    Board::Thread& self = board->threads[thread];
    self.id = gettid();
    for (;;) {
        self.asked.await(self.answered.read() + 1);
        self.answer.set((*self.action)());
        self.answered.advance();
    }
}

void serve_as_first(Signals caught, Signals restarting) {
    for (int signal = 1; signal < NSIG; ++signal) {
        const int flags = SA_NOCLDSTOP | (has(restarting, signal) ? SA_RESTART : 0);
        set_disposition(signal, has(caught, signal) ? Disposition::caught : Disposition::standard,
                        flags);
    }
    struct sigaction only_interrupt {};
    only_interrupt.sa_handler = [](int) {};
    sigaction(nudge, &only_interrupt, nullptr);
    const sigset_t blocked = to_sigset(set_of(tick));
    pthread_sigmask(SIG_SETMASK, &blocked, nullptr);
    serve(0, 0);
}

int set_disposition(int signal, Disposition disposition, int flags) {
    struct sigaction action {};
    action.sa_mask = to_sigset(modelled);
    action.sa_flags = flags;
    if (disposition == Disposition::caught) {
        action.sa_sigaction = log_signal;
        action.sa_flags |= SA_SIGINFO;
    } else {
        action.sa_handler = disposition == Disposition::ignored ? SIG_IGN : SIG_DFL;
    }
    return sigaction(signal, &action, nullptr);
}

void conduct(const Program& program) {
    for (const Step& step : program) {
        if (step.thread != conductor) hand_over(step.thread, step.action);
        if (step.expected) {
            const Outcome outcome =
                step.thread == conductor ? step.action() : await_answer(step.thread);
            if (outcome != *step.expected) {
                board->wrong_outcome.set(outcome);
                break;
            }
        }
        board->step.fetch_add(1, std::memory_order_relaxed);
    }
    board->finished.advance();
}

bool has_answered(int thread) {
    return board->threads[thread].answered.read() == board->threads[thread].asked.read();
}

Outcome await_answer(int thread) {
    const Board::Thread& other = board->threads[thread];
    other.answered.await(other.asked.read());
    return other.answer.get();
}

void ping(int thread) {
    hand_over(thread, enter_the_kernel);
    await_answer(thread);
}

std::vector<Handled> claim_handled(int process, size_t least) {
    Board::Process& log = board->processes[process];
    log.logged.await(log.claimed + least);
    std::vector<Handled> runs;
    while (log.claimed < log.logged.read()) {
        runs.push_back(log.handled[log.claimed++ % std::size(log.handled)]);
    }
    return runs;
}

timespec to_timespec(int64_t time) {
    return {time / second, time % second};
}

int64_t to_nanoseconds(timespec time) {
    return time.tv_sec * second + time.tv_nsec;
}

int64_t now(clockid_t clock) {
    timespec time;
    return clock_gettime(clock, &time) == 0 ? to_nanoseconds(time) : -1;
}

void nap(int64_t time) {
    const timespec length = to_timespec(time);
    nanosleep(&length, nullptr);
}

void burn(int rounds) {
    for (int i = 0; i < rounds; ++i) asm volatile("");
}

}  // namespace differential
