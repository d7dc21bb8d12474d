// What the bundled apps share: threads from lambdas, children, and reading arguments.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <initializer_list>
#include <span>
#include <string_view>
#include <weft/weft.hpp>

namespace apps {

using namespace weft;

// Runs a copy of `body` in a new thread.
template <class Body>
ThreadId start(Body body, const ThreadOptions& options = {}) {
    const auto routine = [](void* copy) -> void* {
        Body own = std::move(*static_cast<Body*>(copy));
        delete static_cast<Body*>(copy);
        own();
        return nullptr;
    };
    ThreadId id{};
    WEFT_EXPECT(thread_create(&id, routine, new Body(std::move(body)), options));
    return id;
}

template <class Body>
ThreadId start_at(int priority, Body body, int cpu = any_cpu) {
    return start(std::move(body), {.priority = Priority(priority), .cpu = cpu});
}

inline void join(std::initializer_list<ThreadId> ids) {
    for (const ThreadId id : ids) WEFT_EXPECT(thread_join(id));
}

// Threads that are joined together, at the latest when the team goes out of scope.
class Team {
public:
    // Member `i` runs `body(i)`.
    template <class Body>
    Team(int size, Body body, const ThreadOptions& options = {}) : ids_(new ThreadId[size], size) {
        for (int i = 0; i < size; ++i) ids_[i] = start([body, i] { body(i); }, options);
    }
    ~Team() {
        for (const ThreadId id : ids_) WEFT_EXPECT(thread_join(id));
        delete[] ids_.data();
    }
    Team(const Team&) = delete;
    Team& operator=(const Team&) = delete;

    ThreadId operator[](int i) const { return ids_[i]; }

private:
    std::span<ThreadId> ids_;
};

template <class Body>
void in_parallel(int threads, Body body) {
    const Team team(threads, body);
}

// Forks a child that runs `body` and exits with 0.
template <class Body>
ProcessId in_child(Body body) {
    const Result<ProcessId> child = weft::fork();
    WEFT_EXPECT(child);
    if (*child != ProcessId::none) return *child;
    body();
    weft::exit(0);
}

inline int status_of(ProcessId child) {
    ExitStatus status;
    WEFT_EXPECT(weft::wait(child, &status));
    return status.value();
}

inline constexpr int status_killed = 137;

// A T that a parent and its children all see.
template <class T>
T& make_shared_with_children() {
    const Result<void*> memory = weft::mmap(sizeof(T), Sharing::shared_with_children);
    WEFT_EXPECT(memory);
    return *new (*memory) T;
}

// It sleeps between looks, so that threads of any priority get to run. A condition that never
// comes true ends in the run's timeout.
template <class Condition>
void await(Condition condition) {
    while (!condition()) sleep_for(microseconds(200));
}

inline void await_blocked(ThreadId id, std::string_view on) {
    await([&] { return thread_info(id)->waits_for == on; });
}

inline void spin_until(Instant end) {
    while (now() < end) continue;
}

[[noreturn]] inline void spin_forever() {
    for (;;) cpu_relax();
}

// Exits with status 2 unless `text` is a number in the range.
inline long number_argument(const char* name, const char* text, long lowest, long highest) {
    char* end = nullptr;
    const long number = strtol(text, &end, 10);
    if (end != text && *end == '\0' && number >= lowest && number <= highest) return number;
    print_error("%s must be a number from %ld to %ld, not '%s'\n", name, lowest, highest, text);
    weft::exit(2);
}

struct Scenario {
    const char* name;
    void (*run)();
};

// Runs the scenarios that the arguments name, or else all. A number repeats those after it.
inline int run_scenarios(int argc, char** argv, std::initializer_list<Scenario> scenarios) {
    long repeats = 1;
    int performed = 0;
    const auto perform = [&](std::string_view wanted) {
        const int before = performed;
        for (const Scenario& scenario : scenarios) {
            if (!wanted.empty() && wanted != scenario.name) continue;
            for (long i = 0; i < repeats; ++i) scenario.run();
            print("ok %d - %s\n", ++performed, scenario.name);
        }
        return performed != before;
    };
    for (const char* word : std::span(argv + 1, argc - 1)) {
        if (*word >= '0' && *word <= '9') {
            repeats = number_argument("the repeat count", word, 1, 1'000'000);
        } else if (!perform(word)) {
            print_error("unknown scenario '%s'; the scenarios are:\n", word);
            for (const Scenario& scenario : scenarios) print_error("  %s\n", scenario.name);
            return 2;
        }
    }
    if (performed == 0) perform("");
    print("1..%d\n", performed);
    return 0;
}

}  // namespace apps
