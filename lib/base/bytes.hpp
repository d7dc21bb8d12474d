// Bounds-checked reading of tables that firmware or a boot loader wrote.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace base {

// A view of little-endian bytes. Whatever lies past its end reads as zero, or as empty.
class Bytes {
public:
    constexpr Bytes() = default;
    Bytes(const void* data, size_t size) : data_(static_cast<const char*>(data)), size_(size) {}

    size_t size() const { return size_; }
    bool empty() const { return size_ == 0; }
    std::string_view text() const { return {data_, size_}; }
    std::string_view text_until_zero() const { return part(0, text().find('\0')).text(); }

    Bytes part(size_t offset, size_t length = SIZE_MAX) const {
        if (offset >= size_) return {};
        return {data_ + offset, std::min(length, size_ - offset)};
    }

    template <class T>
    T get(size_t offset) const {
        T value{};
        if (part(offset).size() >= sizeof value) {
            __builtin_memcpy(&value, data_ + offset, sizeof value);
        }
        return value;
    }

private:
    const char* data_ = nullptr;
    size_t size_ = 0;
};

}  // namespace base
