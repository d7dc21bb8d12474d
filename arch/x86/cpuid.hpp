// The CPUID leaves. Asked for one past its highest, a CPU may answer with that of another, so all
// are read through this class.
#pragma once

#include <cstdint>

namespace arch {

class Cpuid {
public:
    struct Leaf {
        uint32_t eax, ebx, ecx, edx;
    };
    using Instruction = Leaf (*)(uint32_t leaf, uint32_t subleaf);

    // Leaves come in ranges, and the first of each tells the highest.
    static constexpr uint32_t basic = 0, hypervisor = 0x4000'0000, extended = 0x8000'0000;

    // Host tests put a made-up CPU in place of the one that runs them.
    explicit Cpuid(Instruction instruction = execute) : instruction_(instruction) {}

    // Zeros for a leaf that the CPU does not have.
    Leaf operator()(uint32_t leaf, uint32_t subleaf = 0) const {
        constexpr uint32_t range_size = 0x100;
        const uint32_t first = leaf - leaf % range_size;
        const uint32_t highest = instruction_(first, 0).eax;
        const bool is_there = leaf <= highest && highest - first < range_size;
        return is_there ? instruction_(leaf, subleaf) : Leaf{};
    }

private:
    static Leaf execute(uint32_t leaf, uint32_t subleaf) {
        Leaf r;
        asm volatile("cpuid"
                     : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx)
                     : "a"(leaf), "c"(subleaf));
        return r;
    }

    Instruction instruction_;
};

// Bits `high` down to `low` of a leaf's word, as the manuals number them.
constexpr uint32_t bits(uint32_t word, int high, int low) {
    return word >> low & ~0U >> (31 - high + low);
}
constexpr bool bit(uint32_t word, int position) {
    return bits(word, position, position) != 0;
}

}  // namespace arch
