// All RAM is mapped at one offset in the upper half of every view.
#pragma once

#include <cstdint>

#include "arch/x86/layout.h"
#include "lib/base/address.hpp"

namespace arch {

inline constexpr uintptr_t direct_map_base = WEFT_DIRECT_MAP;

// Applications live below this. From here up to the direct map, addresses are not canonical.
inline constexpr uintptr_t lower_half_end = 1UL << 47;

template <class T = void>
T* to_virtual(base::PhysicalAddress address) {
    return reinterpret_cast<T*>(direct_map_base + address.value);
}

// `pointer` must lie in the direct map, as all allocated memory does.
inline base::PhysicalAddress to_physical(const void* pointer) {
    return {reinterpret_cast<uintptr_t>(pointer) - direct_map_base};
}

}  // namespace arch
