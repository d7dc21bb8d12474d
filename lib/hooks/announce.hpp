// How a hook gives other threads the chance to go first.
#pragma once

#include "lib/hooks/notes.hpp"

namespace weft::hooks {

void await_turn(uintptr_t site, const volatile void* address, size_t size, Access access);

// Whether this visit must be announced.
[[gnu::always_inline]] inline bool is_due() {
    uint16_t& count = weft_countdowns.counts[weft_countdowns.index_of(site())];
    if (count == 0) return true;
    --count;
    return false;
}

[[gnu::always_inline]] inline void announce(const volatile void* address, size_t size,
                                            Access access) {
    if (is_due()) await_turn(site(), address, size, access);
}

}  // namespace weft::hooks
