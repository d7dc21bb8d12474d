// Between the compiler's hooks, which are linked into seeded images, and the kernel's explorer.
#pragma once

#include <cstddef>
#include <cstdint>

namespace weft::hooks {

enum class Access : uint8_t { read, write, atomic_read, atomic_write };

// How many more visits each site may make unannounced.
struct Countdowns {
    // A call takes five bytes, so no two sites share a count unless the table is too small.
    size_t index_of(uintptr_t site) const { return site / 4 & mask; }

    uint16_t* counts;
    size_t mask;
};

}  // namespace weft::hooks

extern "C" {
extern weft::hooks::Countdowns weft_countdowns;

// Kernel code: returns when it is the thread's turn to make the access.
void weft_announce(uintptr_t site, uintptr_t address, size_t size, weft::hooks::Access access,
                   uint64_t flags);

// The way to it: weft_enter_kernel(), but for being no event by itself.
void weft_enter_unseen();
}
