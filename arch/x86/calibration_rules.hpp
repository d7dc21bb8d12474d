// Which measurements of a clock's rate to believe. Plain C++, so that it is tested on the host.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>

namespace arch::calibration {

// Wide enough for Bochs, where both clocks tick once an instruction, and for any real CPU.
inline constexpr uint64_t slowest_hz = 100'000, fastest_hz = 20'000'000'000;
inline constexpr int most_attempts = 8;

constexpr bool is_plausible(uint64_t hz) {
    return hz >= slowest_hz && hz <= fastest_hz;
}

// The TSC and another counter at one moment.
struct Sample {
    uint64_t tsc;
    uint32_t count;
};

// A stretch of time, by the TSC and by a counter whose rate is known.
struct Window {
    uint64_t cycles = 0;       // 0 if the counter does not run.
    uint32_t counted = 0;      // Short by any whole turns that the counter made unseen.
    uint64_t longest_gap = 0;  // In cycles, between two readings of the counter.
};

// The TSC's rate, by windows that `measure` takes of a counter of `counter_hz`, or 0.
//
// If the host or an SMI stalls the CPU, the counter may wrap unseen, and the rate comes out too
// high. So a window with a stall in it needs another that agrees, and failing that the lowest
// rate stands.
template <class Measure>
uint64_t tsc_rate(uint64_t counter_hz, Measure measure) {
    uint64_t lowest = 0;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
        const Window window = measure();
        if (window.cycles == 0) break;
        if (window.counted == 0 || window.cycles > UINT64_MAX / counter_hz) continue;
        const uint64_t hz = window.cycles * counter_hz / window.counted;
        if (window.longest_gap <= window.cycles / 8) return hz;
        const bool agrees = std::max(hz, lowest) - std::min(hz, lowest) < lowest / 200;
        if (lowest == 0 || hz < lowest) lowest = hz;
        if (agrees) break;
    }
    return lowest;
}

struct Countdown {
    Sample first, last;
};

// The rate of the local APIC's timer, by countdowns that `measure` takes, or 0. One that has run
// out says nothing, since it then stands still. `tsc_hz` must be plausible.
template <class Measure>
uint64_t lapic_rate(uint64_t tsc_hz, Measure measure) {
    uint64_t hz = 0;
    for (int attempt = 0; attempt < most_attempts && !is_plausible(hz); ++attempt) {
        const auto [first, last] = measure();
        if (last.count == 0 || last.count > first.count || last.tsc <= first.tsc) continue;
        hz = (first.count - last.count) * (tsc_hz / 100) / (last.tsc - first.tsc) * 100;
    }
    return hz;
}

// What another CPU's TSC lacks to ours, narrowed down by readings of it between two of ours.
class Skew {
public:
    void add(uint64_t before, uint64_t theirs, uint64_t after) {
        least_ = std::max(least_, static_cast<int64_t>(before - theirs));
        most_ = std::min(most_, static_cast<int64_t>(after - theirs));
    }

    bool may_be_none() const { return least_ <= 0 && most_ >= 0; }
    // No reading was out of order, and they came so fast that none ever will be.
    bool is_surely_none() const { return may_be_none() && -least_ < quick && most_ < quick; }
    int64_t estimate() const { return may_be_none() ? 0 : std::midpoint(least_, most_); }

private:
    static constexpr int64_t quick =
        2000;  // Cycles. A cache line crosses sockets in a few hundred.

    int64_t least_ = -INT64_MAX, most_ = INT64_MAX;
};

enum class Verdict : uint8_t { sound, no_source, implausible_tsc, implausible_lapic };

struct Rates {
    uint64_t tsc_hz = 0;
    uint64_t lapic_hz = 0;    // Not measured where the TSC-deadline timer is used.
    const char* source = "";  // Of `tsc_hz`.
    Verdict verdict = Verdict::no_source;

    // Tries a source, unless an earlier one was plausible. `measure` gives 0 if it is not there.
    template <class Measure>
    void try_tsc_source(const char* name, Measure measure) {
        if (verdict == Verdict::sound) return;
        const uint64_t hz = measure();
        if (hz == 0) return;
        *this = {hz, 0, name, is_plausible(hz) ? Verdict::sound : Verdict::implausible_tsc};
    }

    template <class Measure>
    void add_lapic(bool has_deadline_timer, Measure measure) {
        if (verdict != Verdict::sound || has_deadline_timer) return;
        lapic_hz = lapic_rate(tsc_hz, measure);
        if (!is_plausible(lapic_hz)) verdict = Verdict::implausible_lapic;
    }
};

}  // namespace arch::calibration
