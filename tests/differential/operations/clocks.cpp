// No clock runs backwards, whoever reads it and whatever threads come and go.
#include "tests/differential/operations.hpp"

namespace differential {
namespace {

struct Clock {
    clockid_t id;
    const char* kind;
    int owner = 0;  // The process or thread, for CPU time.

    std::string name() const {
        if (id == CLOCK_PROCESS_CPUTIME_ID) return say("the CPU time of p", owner);
        if (id == CLOCK_THREAD_CPUTIME_ID) return say("the CPU time of t", owner);
        return kind;
    }

    clockid_t resolve() const {
        clockid_t other = id;
        if (id == CLOCK_PROCESS_CPUTIME_ID && pid_of(owner) != getpid()) {
            clock_getcpuclockid(pid_of(owner), &other);
        }
        return other;
    }

    int64_t& latest() const {
        if (id == CLOCK_PROCESS_CPUTIME_ID) return board->processes[owner].cpu_time;
        if (id == CLOCK_THREAD_CPUTIME_ID) return board->threads[owner].cpu_time;
        return board->clock_readings[id];
    }

    Outcome read_after(int64_t& reading) const {
        const int64_t before = reading;
        reading = now(resolve());
        if (reading < 0) return result(-1);
        return reading >= before ? "forwards" : say("back by ", before - reading, " ns");
    }
};

Clock choose_clock(Draft& draft, const Thread& reader, int process) {
    if (!draft.processes[process].uses_cpu_timers && !draft.one_in(3)) {
        return {CLOCK_PROCESS_CPUTIME_ID, "", process};
    }
    return draft.one_of<Clock>({{CLOCK_MONOTONIC, "CLOCK_MONOTONIC"},
                                {CLOCK_MONOTONIC_RAW, "CLOCK_MONOTONIC_RAW"},
                                {CLOCK_MONOTONIC_COARSE, "CLOCK_MONOTONIC_COARSE"},
                                {CLOCK_BOOTTIME, "CLOCK_BOOTTIME"},
                                {CLOCK_THREAD_CPUTIME_ID, "", reader.id}});
}

void read_clock(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const int process = draft.pick(draft.processes, [](Process& p) { return p.lives(); }).id;
    const Clock clock = choose_clock(draft, thread, process);
    draft.ask(thread, say("read ", clock), "forwards",
              [=] { return clock.read_after(clock.latest()); });
}

// This is also the programs' busy thread.
void begin_watch(Draft& draft, Thread& thread) {
    const Clock clock = choose_clock(draft, thread, thread.process);
    for (const Thread& other : draft.threads) require(!other.is_in(Call::Kind::watch));
    draft.start(thread, say("keep reading ", clock), [=, id = thread.id] {
        Outcome outcome = "forwards";
        int64_t reading = 0;
        for (int count = 1; !board->released[id].exchange(false, std::memory_order_relaxed);
             ++count) {
            if (outcome == "forwards") outcome = clock.read_after(reading);
            if (count % 16 == 0) sched_yield();
        }
        return outcome;
    });
    thread.call = {.kind = Call::Kind::watch,
                   .finish = [](Draft&, Thread&) { return std::nullopt; }};
}

void end_watch(Draft& draft, Thread& thread) {
    thread.call.reset();
    draft.check(say("tell ", thread, " to stop reading"), "forwards", [id = thread.id] {
        board->released[id].store(true, std::memory_order_relaxed);
        return await_answer(id);
    });
}

void start_watching(Draft& draft) {
    begin_watch(draft, draft.idle_thread());
}

void stop_watching(Draft& draft) {
    end_watch(draft, draft.pick(draft.threads, [&](Thread& t) {
        return t.is_in(Call::Kind::watch) && draft.process_of(t).runs();
    }));
}

void watch_threads_exit(Draft& draft) {
    Thread& watcher = draft.idle_thread();
    begin_watch(draft, watcher);
    const int count = draft.between(2, 12);
    draft.ask(draft.idle_thread(watcher.process), say("create and join ", count, " busy threads"),
              "0", [=] {
                  const auto body = [](void*) -> void* { return burn(), nullptr; };
                  int error = 0;
                  for (int i = 0; i < count && error == 0; ++i) {
                      pthread_t thread;
                      error = pthread_create(&thread, nullptr, body, nullptr);
                      if (error == 0) error = pthread_join(thread, nullptr);
                  }
                  return error_name(error);
              });
    end_watch(draft, watcher);
}

void sleep_long_enough(Draft& draft) {
    const int64_t length = draft.between(0, 500) * microsecond;
    const bool absolute = draft.one_in(2);
    draft.ask(draft.idle_thread(),
              say("sleep ", absolute ? "until " : "for ", length / microsecond, " us from now"),
              "long enough", [=]() -> Outcome {
                  const int64_t due = now() + length;
                  const timespec time = to_timespec(absolute ? due : length);
                  const int error = clock_nanosleep(CLOCK_MONOTONIC, absolute ? TIMER_ABSTIME : 0,
                                                    &time, nullptr);
                  if (error != 0) return error_name(error);
                  return now() >= due ? "long enough" : "too short";
              });
}

constexpr Operation operations[] = {{read_clock, 5},
                                    {start_watching, 1},
                                    {stop_watching, 2},
                                    {watch_threads_exit, 2},
                                    {sleep_long_enough, 1}};

}  // namespace

const Topic clock_operations = operations;

}  // namespace differential
