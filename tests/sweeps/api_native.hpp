// The sweeps' operations over the native API. Include api.hpp instead.
#pragma once

namespace sweeps::api {

inline constexpr bool is_posix = false;

using Condition = ConditionVariable;
using weft::Mutex;
using weft::Semaphore;
using weft::sleep_until;
using weft::yield;

// The feedback scheduler lets no native thread choose its priority.
inline bool has_levels() {
    return !uses_feedback_scheduler();
}

constexpr Priority priority_at(int level) {
    return Priority(static_cast<int>(Priority::normal) + level);
}

inline void set_level(ThreadId id, int level) {
    WEFT_EXPECT(set_priority(priority_at(level), id));
}

inline void set_cpus(ThreadId id, Cpus cpus) {
    WEFT_EXPECT(set_affinity({&cpus, 1}, id));
}

class Thread {
public:
    void start(ThreadRoutine routine, void* argument) {
        WEFT_EXPECT(thread_create(&id_, routine, argument));
    }
    // The options cannot name several CPUs, so the thread begins on the first. It may also have
    // ended there before it is given the rest.
    void start(ThreadRoutine routine, void* argument, Seat seat) {
        const int cpu = seat.cpus == all_cpus() ? any_cpu : std::countr_zero(seat.cpus);
        WEFT_EXPECT(thread_create(&id_, routine, argument,
                                  {.priority = priority_at(seat.level), .cpu = cpu}));
        const Status status = set_affinity({&seat.cpus, 1}, id_);
        WEFT_EXPECT(status == Status::ok || status == Status::no_such_id);
    }
    void join() const { WEFT_EXPECT(thread_join(id_)); }
    ThreadId id() const { return id_; }

private:
    ThreadId id_{};
};

inline ProcessId fork() {
    const Result<ProcessId> child = weft::fork();
    WEFT_EXPECT(child);
    return *child;
}

// Each way to end a process from outside.
inline constexpr void (*killers[])(ProcessId) = {
    [](ProcessId victim) { WEFT_EXPECT(kill(victim)); }};

}  // namespace sweeps::api
