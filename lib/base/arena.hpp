// Memory that is handed out front to back, and never given back.
#pragma once

#include <new>
#include <span>

#include "lib/base/address.hpp"
#include "lib/base/check.hpp"

namespace base {

class Arena {
public:
    constexpr Arena() = default;
    explicit Arena(std::span<std::byte> memory)
        : next_(reinterpret_cast<uintptr_t>(memory.data())), end_(next_ + memory.size()) {}

    size_t room() const { return end_ - next_; }

    // With any contents. Memory that is never written costs a virtual machine nothing.
    template <class T>
    std::span<T> take(size_t count, size_t alignment = alignof(T)) {
        const uintptr_t begin = align_up(next_, alignment);
        next_ = begin + count * sizeof(T);
        WEFT_CHECK(next_ <= end_);
        return {reinterpret_cast<T*>(begin), count};
    }

    template <class T>
    std::span<T> make(size_t count) {
        const std::span<T> items = take<T>(count);
        for (T& item : items) new (&item) T();
        return items;
    }

private:
    uintptr_t next_ = 0, end_ = 0;
};

}  // namespace base
