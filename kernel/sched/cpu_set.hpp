// A set of CPUs, over words that somebody else owns. It has room for however many CPUs there are.
#pragma once

#include <bit>
#include <span>

#include "kernel/common/prelude.hpp"

namespace kernel {

class CpuSet {
public:
    static size_t words_needed() { return (static_cast<size_t>(arch::cpu_count()) + 63) / 64; }

    // Whether a mask of any length holds `cpu`.
    static bool holds(std::span<const uint64_t> mask, CpuIndex cpu) {
        return word_of(cpu) < mask.size() && (mask[word_of(cpu)] & bit_of(cpu)) != 0;
    }

    constexpr CpuSet() = default;
    explicit CpuSet(uint64_t* words) : words_(words) {}
    uint64_t* storage() const { return words_; }

    bool contains(CpuIndex cpu) const { return (word(word_of(cpu)) & bit_of(cpu)) != 0; }
    uint64_t word(size_t index) const { return __atomic_load_n(&words_[index], __ATOMIC_RELAXED); }

    bool is_full() const {
        int members = 0;
        for (size_t i = 0; i < words_needed(); ++i) members += std::popcount(word(i));
        return members == arch::cpu_count();
    }

    void copy(const CpuSet& other) {
        for (size_t i = 0; i < words_needed(); ++i) set_word(i, other.word(i));
    }

    // Makes it the CPUs for which `wanted(cpu)` holds, and returns how many those are.
    template <class Wanted>
    int assign(Wanted wanted) {
        int members = 0;
        uint64_t bits = 0;
        for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
            if (wanted(cpu)) {
                bits |= bit_of(cpu);
                ++members;
            }
            if (cpu % 64 == 63 || cpu + 1 == arch::cpu_count()) {
                set_word(word_of(cpu), bits);
                bits = 0;
            }
        }
        return members;
    }

private:
    static size_t word_of(CpuIndex cpu) { return static_cast<size_t>(cpu) / 64; }
    static uint64_t bit_of(CpuIndex cpu) { return uint64_t{1} << (cpu % 64); }

    // Placement reads a set without its lock, as a hint that it checks later.
    void set_word(size_t index, uint64_t bits) {
        __atomic_store_n(&words_[index], bits, __ATOMIC_RELAXED);
    }

    uint64_t* words_ = nullptr;
};

}  // namespace kernel
