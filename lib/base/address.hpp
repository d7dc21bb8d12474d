// Pages and physical addresses. A virtual address is a pointer, or a uintptr_t where it belongs
// to an application and must not be dereferenced.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>

namespace base {

inline constexpr size_t kib = 1024;
inline constexpr size_t mib = 1024 * kib;
inline constexpr size_t gib = 1024 * mib;
inline constexpr size_t page_size = 4 * kib;

// `alignment` is a power of two.
constexpr uint64_t align_down(uint64_t value, uint64_t alignment) {
    return value & ~(alignment - 1);
}
constexpr uint64_t align_up(uint64_t value, uint64_t alignment) {
    return align_down(value + alignment - 1, alignment);
}

struct PhysicalAddress {
    uint64_t value = 0;

    constexpr auto operator<=>(const PhysicalAddress&) const = default;
    constexpr PhysicalAddress operator+(uint64_t bytes) const { return {value + bytes}; }
    constexpr uint64_t operator-(PhysicalAddress lower) const { return value - lower.value; }
};

// Ranges exclude their end.
struct PhysicalRange {
    PhysicalAddress begin;
    PhysicalAddress end;

    constexpr uint64_t size() const { return end - begin; }
};

struct VirtualRange {
    uintptr_t begin = 0;
    uintptr_t end = 0;

    constexpr size_t size() const { return end - begin; }
    constexpr bool contains(uintptr_t address) const { return address >= begin && address < end; }
};

}  // namespace base
