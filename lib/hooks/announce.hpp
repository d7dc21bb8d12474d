// How a hook gives other threads the chance to go first.
#pragma once

#include "lib/hooks/notes.hpp"

namespace weft::hooks {

void await_turn(uintptr_t site, const volatile void* address, size_t size, Access access);

// Returns the count as it was. At 0 the visit must be announced.
[[gnu::always_inline]] inline uint16_t count_down() {
    uint16_t& count = weft_countdowns.counts[weft_countdowns.index_of(site())];
    const uint16_t before = count;
    count = before - (before != 0 ? 1 : 0);
    return before;
}

// Returns whether it has.
[[gnu::always_inline]] inline bool announce(const volatile void* address, size_t size,
                                            Access access) {
    if (count_down() != 0) return false;
    await_turn(site(), address, size, access);
    return true;
}

}  // namespace weft::hooks
