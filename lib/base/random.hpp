// A small seeded generator (SplitMix64) for schedules and tests. Not for secrets.
#pragma once

#include <cstdint>

namespace base {

class Random {
public:
    constexpr explicit Random(uint64_t seed = 0) : state_(seed) {}

    constexpr uint64_t next() {
        uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
        mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
        mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
        return mixed ^ (mixed >> 31);
    }

    // From 0 up to, but not including, `bound`.
    constexpr uint64_t below(uint64_t bound) { return next() % bound; }

private:
    uint64_t state_;
};

}  // namespace base
