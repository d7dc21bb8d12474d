// `new` and `delete`. They lie apart from the heap so that a seeded run sees their calls of it.
#include <cstdlib>
#include <new>
#include <weft/weft.hpp>

namespace {

void* allocate_or_abort(size_t size, size_t alignment = 1) {
    void* block = aligned_alloc(alignment, size);
    if (block == nullptr) weft::abort("out of memory in operator new");
    return block;
}

}  // namespace

const std::nothrow_t std::nothrow{};

// clang-format off
void* operator new(size_t size) { return allocate_or_abort(size); }
void* operator new[](size_t size) { return allocate_or_abort(size); }
void* operator new(size_t size, std::align_val_t to) { return allocate_or_abort(size, size_t(to)); }
void* operator new[](size_t size, std::align_val_t to) { return allocate_or_abort(size, size_t(to)); }
void* operator new(size_t size, const std::nothrow_t&) noexcept { return malloc(size); }
void* operator new[](size_t size, const std::nothrow_t&) noexcept { return malloc(size); }
void operator delete(void* block) noexcept { free(block); }
void operator delete[](void* block) noexcept { free(block); }
void operator delete(void* block, size_t) noexcept { free(block); }
void operator delete[](void* block, size_t) noexcept { free(block); }
void operator delete(void* block, std::align_val_t) noexcept { free(block); }
void operator delete[](void* block, std::align_val_t) noexcept { free(block); }
void operator delete(void* block, size_t, std::align_val_t) noexcept { free(block); }
void operator delete[](void* block, size_t, std::align_val_t) noexcept { free(block); }
// clang-format on
