// The kernel's only way to touch the running application's memory. A bad pointer is bad_address.
// Any of these may take a page fault, so the caller holds no lock from Rank::address_space on.
#pragma once

#include <bit>
#include <span>
#include <string_view>

#include "arch/x86/direct_map.hpp"
#include "arch/x86/guarded_access.hpp"
#include "kernel/common/image.hpp"
#include "kernel/common/prelude.hpp"

namespace kernel::app_memory {

Status read(void* to, uintptr_t from, size_t length);
Status write(uintptr_t to, const void* from, size_t length);

// Copies a string with its terminating zero; name_too_long if `buffer` fills up first. The
// caller holds no spinlock.
Result<std::string_view> read_string(std::span<char> buffer, uintptr_t from);

namespace detail {

// What is left is either the application's, or faults.
[[gnu::always_inline]] inline bool avoids_kernel(uintptr_t begin, size_t length) {
    return begin < arch::lower_half_end && length <= arch::lower_half_end - begin &&
           (begin >= reinterpret_cast<uintptr_t>(weft_kernel_data_end) ||
            begin + length <= reinterpret_cast<uintptr_t>(weft_kernel_data_start));
}

// What one instruction moves.
template <class T>
concept WordSized = (sizeof(T) == 4 || sizeof(T) == 8) && !std::is_array_v<T>;
template <class T>
using WordFor = std::conditional_t<sizeof(T) == 4, uint32_t, uint64_t>;

}  // namespace detail

template <class T>
Result<T> get(uintptr_t from) {
    T value;
    WEFT_TRY(read(&value, from, sizeof value));
    return value;
}

template <detail::WordSized T>
[[gnu::always_inline]] inline Result<T> get(uintptr_t from) {
    detail::WordFor<T> word;
    if (detail::avoids_kernel(from, sizeof word) && arch::guarded_load(from, word)) [[likely]] {
        return std::bit_cast<T>(word);
    }
    return Status::bad_address;
}

template <class T>
Status put(uintptr_t to, const T& value) {
    return write(to, &value, sizeof value);
}

template <detail::WordSized T>
[[gnu::always_inline]] inline Status put(uintptr_t to, const T& value) {
    const bool worked = detail::avoids_kernel(to, sizeof value) &&
                        arch::guarded_store(to, std::bit_cast<detail::WordFor<T>>(value));
    return worked ? Status::ok : Status::bad_address;
}

// Atomic on aligned words. compare_exchange() returns the value that it found.
[[gnu::always_inline]] inline Result<uint32_t> load_word(uintptr_t address) {
    return get<uint32_t>(address);
}
Result<uint32_t> compare_exchange(uintptr_t address, uint32_t expected, uint32_t desired);

inline uintptr_t address(const volatile void* pointer) {
    return reinterpret_cast<uintptr_t>(pointer);
}

}  // namespace kernel::app_memory
