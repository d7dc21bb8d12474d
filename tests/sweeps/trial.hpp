// A sweep checks one rule of docs/scheduling.md. A trial is one of its configurations.
#pragma once

#include <span>

#include "api.hpp"
#include "apps/common/dice.hpp"

namespace sweeps {

// Room for a trial's threads, and for those that it adds to occupy the CPUs.
inline constexpr int most_threads = 128;

// The worst value that a sweep has seen of something that it bounds.
struct Record {
    const char* what = nullptr;
    int percent = 0;
};

class Trial {
public:
    Trial(const char* sweep, int threads, int seed, std::span<Record> records);

    const int threads;

    // Choices that follow from the configuration.
    int pick(int bound) { return static_cast<int>(dice_.below(bound)); }
    int pick(int lowest, int highest) { return lowest + pick(highest - lowest + 1); }
    int pick_cpu() { return pick(cpu_count()); }
    Cpus pick_cpus();  // One, some or all, each as often.

    // Unless the condition holds, prints the configuration and the message, and fails the trial.
    [[gnu::format(printf, 3, 4)]] bool expect(bool condition, const char* format, ...);
    bool has_failed() const { return failures_ != 0; }

    void record_lowest(const char* what, int percent);
    void record_highest(const char* what, int percent);

private:
    Record& record_of(const char* what, int first_value);

    const char* sweep_;
    int seed_;
    std::span<Record> records_;
    apps::Dice dice_;
    int failures_ = 0;
};

// What a sweep needs in order to apply, and what more it wants to be tried with.
enum Trait : unsigned {
    needs_levels = 1 << 0,
    needs_posix = 1 << 1,
    needs_native = 1 << 2,
    needs_priority_scheduler = 1 << 3,
    needs_feedback_scheduler = 1 << 4,
    needs_virtual_time = 1 << 5,  // A CPU that the host stalls would look like a fault.
    with_seeds = 1 << 6,
    with_crowds = 1 << 7,     // Also 40 and 100 threads.
    with_long_laps = 1 << 8,  // It measures many slices, and nothing shorter than one.
    never_brief = 1 << 9,     // See main.cpp.
};

struct Sweep {
    const char* name;
    void (*run)(Trial&);
    unsigned traits;
};

// Each is defined in the file of its name.
extern const std::span<const Sweep> fairness, priority_rule, rotation, placement, queues, donation,
    killing, feedback;

}  // namespace sweeps
