// Memory. Native apps also have `new`, `delete`, and malloc() and its kin from <cstdlib>.
#pragma once

#include <weft/detail/calls.hpp>

namespace weft {

// Moves the process's break, and returns where it was.
inline Result<void*> sbrk(intptr_t increment) {
    return detail::enter(calls::sbrk, increment);
}

enum class Sharing : bool { copied_on_fork, shared_with_children };

// Zeroed pages, which take memory only once they are touched.
inline Result<void*> mmap(size_t length, Sharing sharing = Sharing::copied_on_fork) {
    return detail::enter(calls::mmap, length, sharing == Sharing::shared_with_children);
}
inline Status munmap(void* address, size_t length) {
    return detail::enter(calls::munmap, address, length);
}

// Equal states of the machine give equal counts, so a difference is a leak.
inline MemoryInfo memory_info() {
    MemoryInfo info{};
    (void)detail::enter(calls::memory_info, &info);
    return info;
}

// For tests: the kernel's `nth` allocation from now fails (0: none). Returns whether the failure
// that was asked for before has happened.
inline bool fail_allocation(uint64_t nth) {
    return detail::enter(calls::fail_allocation, nth);
}

}  // namespace weft
