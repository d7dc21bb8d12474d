// What every hook does. It runs on the application's stack, before each of its accesses.
#pragma once

#include "lib/hooks/abi.hpp"

// The launcher knows hooks by this prefix, and leaves them out of backtraces.
extern "C" void __tsan_announce(uintptr_t site, const volatile void* address, size_t size,
                                weft::hooks::Access access);

namespace weft::hooks {

// Inlined into the hook, so that the site is the hook's caller.
[[gnu::always_inline]] inline void announce(const volatile void* address, size_t size,
                                            Access access) {
    const auto site = reinterpret_cast<uintptr_t>(__builtin_return_address(0));
    uint16_t& count = weft_countdowns.counts[weft_countdowns.index_of(site)];
    if (count == 0) return __tsan_announce(site, address, size, access);
    --count;
}

}  // namespace weft::hooks
