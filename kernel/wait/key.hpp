// What a thread waits on. The kernel keeps all queues, so the thing itself needs no room for one.
#pragma once

#include <compare>
#include <cstdint>

namespace kernel {

struct WaitKey {
    const void* domain = nullptr;  // An address space, a memory object, or any kernel object.
    uintptr_t offset = 0;          // Which word of it.

    constexpr auto operator<=>(const WaitKey&) const = default;
};

}  // namespace kernel
