// The threads of a trial.
#pragma once

#include <optional>
#include <type_traits>

#include "pace.hpp"
#include "trial.hpp"

namespace sweeps {

// Threads that are told to stop, and joined, when the team goes out of scope. Declare it after all
// that they use.
class Team {
public:
    Team() = default;
    Team(const Team&) = delete;
    Team& operator=(const Team&) = delete;
    ~Team() { finish(); }

    // Without a seat, the thread inherits the caller's.
    template <class Body>
    void start(std::optional<Seat> seat, Body body) {
        static_assert(std::is_trivially_destructible_v<Body>);
        const auto routine = [](void* copy) -> void* {
            (*static_cast<Body*>(copy))();
            return nullptr;
        };
        WEFT_EXPECT(size_ < most_threads);
        void* copy = bodies_[size_] = new Body(body);
        api::Thread& thread = threads_[size_++];
        seat ? thread.start(routine, copy, *seat) : thread.start(routine, copy);
    }

    // A thread that only keeps a CPU busy.
    void start_spinner(std::optional<Seat> seat) {
        start(seat, [this] {
            while (goes_on()) pace::step();
        });
    }

    void start_spinner_on_each(Cpus cpus, int level) {
        for (int cpu = 0; cpu < cpu_count(); ++cpu) {
            if ((cpus & only(cpu)) != 0) start_spinner(Seat{level, only(cpu)});
        }
    }

    bool goes_on() const { return !is_over_.load(Order::relaxed); }
    void stop() { is_over_.store(true, Order::relaxed); }
    void finish() {
        stop();
        while (size_ > 0) {
            threads_[--size_].join();
            operator delete(bodies_[size_]);
        }
    }

    ThreadId id(int member) const { return threads_[member].id(); }
    ThreadInfo info(int member) const { return *thread_info(id(member)); }

private:
    api::Thread threads_[most_threads];
    // No member frees its own: one that is starved inside the allocator's lock would hold up the
    // others.
    void* bodies_[most_threads];
    int size_ = 0;
    Atomic<bool> is_over_;
};

// A condition that never comes true ends in the run's timeout, which shows what each thread does.
template <class Condition>
void await(Condition condition) {
    while (!condition()) sleep_for(pace::moment());
}

// Lets the referee know that a thread has blocked where it was meant to, and not on its way there.
class Arrival {
public:
    // The thread's next wait is the one.
    void announce() { id_.store(thread_self(), Order::release); }

    ThreadId await_blocked() {
        await([&] { return id_.load(Order::acquire) != ThreadId::none; });
        const ThreadId id = id_.exchange(ThreadId::none, Order::relaxed);
        await([&] { return thread_info(id)->state == ThreadState::blocked; });
        return id;
    }

private:
    Atomic<ThreadId> id_;
};

// Confines the referee for a scope.
class Confinement {
public:
    explicit Confinement(int cpu) { api::set_cpus(thread_self(), only(cpu)); }
    ~Confinement() { api::set_cpus(thread_self(), all_cpus()); }
};

// A T that a child process sees too.
template <class T>
class Shared {
public:
    Shared() {
        const Result<void*> memory = mmap(sizeof(T), Sharing::shared_with_children);
        WEFT_EXPECT(memory);
        object_ = new (*memory) T;
    }
    Shared(const Shared&) = delete;
    Shared& operator=(const Shared&) = delete;
    ~Shared() { WEFT_EXPECT(munmap(object_, sizeof(T))); }

    T* operator->() const { return object_; }

private:
    T* object_;
};

}  // namespace sweeps
