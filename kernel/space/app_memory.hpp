// The kernel's only way to touch the running application's memory. A bad pointer is bad_address.
// Any of these may take a page fault, so the caller holds no lock from Rank::address_space on.
#pragma once

#include <span>
#include <string_view>

#include "kernel/common/prelude.hpp"

namespace kernel::app_memory {

Status read(void* to, uintptr_t from, size_t length);
Status write(uintptr_t to, const void* from, size_t length);

// Copies a string with its terminating zero; name_too_long if `buffer` fills up first. The
// caller holds no spinlock.
Result<std::string_view> read_string(std::span<char> buffer, uintptr_t from);

// Atomic on aligned words. compare_exchange() returns the value that it found.
Result<uint32_t> load_word(uintptr_t address);
Result<uint32_t> compare_exchange(uintptr_t address, uint32_t expected, uint32_t desired);

template <class T>
Result<T> get(uintptr_t from) {
    T value;
    WEFT_TRY(read(&value, from, sizeof value));
    return value;
}

template <class T>
Status put(uintptr_t to, const T& value) {
    return write(to, &value, sizeof value);
}

inline uintptr_t address(const volatile void* pointer) {
    return reinterpret_cast<uintptr_t>(pointer);
}

}  // namespace kernel::app_memory
