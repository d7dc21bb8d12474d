// Counts of durations, in buckets an eighth of a power of two wide.
#pragma once

#include <bit>
#include <cstdint>

namespace apps {

class Histogram {
public:
    void add(uint64_t value) { ++counts_[bucket_of(value)]; }

    void add(const Histogram& other) {
        for (unsigned bucket = 0; bucket < size; ++bucket) counts_[bucket] += other.counts_[bucket];
    }

    // The lower edge of the bucket in which `percent` of the values have been seen.
    uint64_t percentile(unsigned percent) const {
        uint64_t total = 0, seen = 0;
        for (const uint64_t count : counts_) total += count;
        unsigned bucket = 0;
        while ((seen += counts_[bucket]) * 100 < total * percent) ++bucket;
        return bucket < 8 ? bucket : uint64_t{8 + bucket % 8} << (bucket / 8 - 1);
    }

private:
    static constexpr unsigned size = 62 * 8;

    static unsigned bucket_of(uint64_t value) {
        if (value < 8) return static_cast<unsigned>(value);
        const auto shift = static_cast<unsigned>(std::bit_width(value)) - 4;
        return shift * 8 + static_cast<unsigned>(value >> shift);
    }

    uint32_t counts_[size] = {};
};

}  // namespace apps
