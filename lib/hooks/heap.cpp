#include "lib/hooks/heap.hpp"

namespace weft::hooks {

WEFT_WRAP(void*, malloc, size_t size) {
    return allocate(size, [=] { return __real_malloc(size); });
}

WEFT_WRAP(void*, calloc, size_t count, size_t size) {
    return allocate(count * size, [=] { return __real_calloc(count, size); });
}

WEFT_WRAP(void*, aligned_alloc, size_t alignment, size_t size) {
    return allocate(size, [=] { return __real_aligned_alloc(alignment, size); });
}

WEFT_WRAP(void*, realloc, void* old, size_t size) {
    const bool is_watched = old != nullptr && is_heap_watched();
    if (is_watched) {
        void* held = note(weft_note_free, address_of(old), false, frame()).first;
        InAllocator(), __real_free(held);
    }
    void* block = allocate(size, [=] { return __real_realloc(old, size); });
    if (is_watched && block == nullptr && size != 0) note(weft_note_survival, address_of(old));
    return block;
}

extern "C" [[gnu::weak]] void __wrap_free(void* block) {
    if (block == nullptr || !is_heap_watched()) return __real_free(block);
    const auto [first, second] = note(weft_note_free, address_of(block), true, frame());
    const InAllocator inside;
    __real_free(first);
    __real_free(second);
}

#ifndef WEFT_NATIVE

WEFT_WRAP(void*, memalign, size_t alignment, size_t size) {
    return allocate(size, [=] { return __real_memalign(alignment, size); });
}

WEFT_WRAP(void*, valloc, size_t size) {
    return allocate(size, [=] { return __real_valloc(size); });
}

WEFT_WRAP(void*, pvalloc, size_t size) {
    return allocate((size + 4095) / 4096 * 4096, [=] { return __real_pvalloc(size); });
}

WEFT_WRAP(size_t, malloc_usable_size, void* block) {
    const size_t size = __real_malloc_usable_size(block);
    step(Step::grow, block, size);
    return size;
}

WEFT_WRAP(int, posix_memalign, void** block, size_t alignment, size_t size) {
    int error = 0;
    allocate(size, [&] {
        error = __real_posix_memalign(block, alignment, size);
        return error == 0 ? *block : nullptr;
    });
    return error;
}

#endif

}  // namespace weft::hooks
