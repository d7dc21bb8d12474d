// Kernel objects. Allocation never blocks, and fails by returning null.
#pragma once

#include <new>
#include <span>
#include <utility>

#include "kernel/common/prelude.hpp"

namespace kernel::heap {

// Aligned to 16 bytes, and to 64 if `size` is over 32. The contents are arbitrary.
[[nodiscard]] void* allocate(size_t size);
void free(void* object, size_t size);
size_t live_objects();

template <class T, class... Arguments>
[[nodiscard]] T* make(Arguments&&... arguments) {
    void* memory = allocate(sizeof(T));
    return memory != nullptr ? new (memory) T(std::forward<Arguments>(arguments)...) : nullptr;
}

template <class T>
void destroy(T* object) {
    object->~T();
    free(object, sizeof(T));
}

// Scratch space that is too large for a kernel stack. Test it before using it.
class Buffer {
public:
    explicit Buffer(size_t size) : data_(static_cast<char*>(allocate(size))), size_(size) {}
    ~Buffer() { free(data_, size_); }
    Buffer(const Buffer&) = delete;
    Buffer& operator=(const Buffer&) = delete;

    explicit operator bool() const { return data_ != nullptr; }
    char* data() const { return data_; }
    std::span<char> span() const { return {data_, size_}; }

private:
    char* data_;
    size_t size_;
};

}  // namespace kernel::heap
