// Kernel objects. Allocation never blocks, and fails by returning null.
#pragma once

#include <new>
#include <utility>

#include "kernel/prelude.hpp"

namespace kernel::heap {

// Aligned to 16 bytes, and to 64 if `size` is a multiple of 64. The contents are arbitrary.
[[nodiscard]] void* allocate(size_t size);
void free(void* object, size_t size);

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

}  // namespace kernel::heap
