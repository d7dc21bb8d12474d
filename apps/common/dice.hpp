// Seeded choices for the stress tests.
#pragma once

#include <cstdint>
#include <random>
#include <weft/duration.hpp>

namespace apps {

class Dice {
public:
    explicit Dice(uint64_t seed) : engine_(seed) {}

    uint64_t next() { return engine_(); }

    // From 0 up to, but not including, `bound`.
    uint64_t below(uint64_t bound) { return next() % bound; }
    weft::Duration below(weft::Duration bound) { return {static_cast<int64_t>(below(bound.ns))}; }

private:
    std::mt19937_64 engine_;
};

}  // namespace apps
