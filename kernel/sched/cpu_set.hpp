// A set of CPUs, with room for however many there are.
#pragma once

#include <bit>
#include <span>

#include "kernel/common/prelude.hpp"
#include "kernel/memory/heap.hpp"

namespace kernel {

class CpuSet {
public:
    static constexpr CpuIndex none = -1;

    static size_t words_needed() { return (static_cast<size_t>(arch::cpu_count()) + 63) / 64; }

    // Whether a mask of any length holds `cpu`.
    static bool holds(std::span<const uint64_t> mask, CpuIndex cpu) {
        return word_of(cpu) < mask.size() && (mask[word_of(cpu)] & bit_of(cpu)) != 0;
    }

    CpuSet() = default;
    CpuSet(const CpuSet&) = delete;
    CpuSet& operator=(const CpuSet&) = delete;
    ~CpuSet() {
        if (words_ != &first_word_) heap::free(words_, words_needed() * sizeof *words_);
    }

    // Before all else. False if there is no memory.
    [[nodiscard]] bool make_room() {
        if (arch::cpu_count() <= 64) return true;
        void* room = heap::allocate(words_needed() * sizeof *words_);
        if (room != nullptr) words_ = static_cast<uint64_t*>(room);
        return room != nullptr;
    }

    bool contains(CpuIndex cpu) const { return (word(word_of(cpu)) & bit_of(cpu)) != 0; }
    uint64_t word(size_t index) const { return __atomic_load_n(&words_[index], __ATOMIC_RELAXED); }

    bool is_full() const {
        int members = 0;
        for (size_t i = 0; i < words_needed(); ++i) members += std::popcount(word(i));
        return members == arch::cpu_count();
    }

    void copy(const CpuSet& other) {
        first_word_ = other.first_word_;
        if (words_ == &first_word_) return;
        for (size_t i = 0; i < words_needed(); ++i) set_word(i, other.word(i));
    }

    // Makes it the CPUs for which `wanted(cpu)` holds, and returns the only one, or `none`.
    template <class Wanted>
    CpuIndex assign(Wanted wanted) {
        int members = 0;
        CpuIndex last = none;
        uint64_t bits = 0;
        for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
            if (wanted(cpu)) {
                bits |= bit_of(cpu);
                ++members;
                last = cpu;
            }
            if (cpu % 64 == 63 || cpu + 1 == arch::cpu_count()) {
                set_word(word_of(cpu), bits);
                bits = 0;
            }
        }
        return members == 1 ? last : none;
    }

private:
    static size_t word_of(CpuIndex cpu) { return static_cast<size_t>(cpu) / 64; }
    static uint64_t bit_of(CpuIndex cpu) { return uint64_t{1} << (cpu % 64); }

    // Placement reads a set without its lock, as a hint that it checks later.
    void set_word(size_t index, uint64_t bits) {
        __atomic_store_n(&words_[index], bits, __ATOMIC_RELAXED);
    }

    uint64_t first_word_ = 0;  // The only one, for up to 64 CPUs.
    uint64_t* words_ = &first_word_;
};

}  // namespace kernel
