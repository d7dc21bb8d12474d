// A small seeded generator (SplitMix64) for schedules and tests. Not for secrets.
#pragma once

#include <bit>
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

    // A wait with no memory: at any point, it is as likely as not to last 65,536 more.
    constexpr int64_t exponential() {
        // Minus the binary logarithm of a fraction. Each squaring gives one more of its digits.
        const uint64_t fraction = next() | 1;
        const int zeros = std::countl_zero(fraction);
        uint64_t rest = fraction << zeros >> 32;  // From 1 up to 2, with 31 places.
        int64_t wait = zeros + 1;
        for (int digit = 0; digit < 16; ++digit) {
            rest *= rest;
            const bool reaches_two = rest >> 63 != 0;
            rest >>= reaches_two ? 32 : 31;
            wait = 2 * wait - (reaches_two ? 1 : 0);
        }
        return wait;
    }

private:
    uint64_t state_;
};

}  // namespace base
