// A buddy allocator of pages.
#pragma once

#include <cstdint>

#include "lib/base/address.hpp"
#include "lib/base/list.hpp"

namespace base {

class Buddy {
public:
    static constexpr unsigned max_order = 10;

    // Manages `pages` pages from `origin` on, none of them free yet. `marks` is a zeroed byte for
    // each, and stays the allocator's.
    void init(uintptr_t origin, uint8_t* marks, size_t pages);
    void add(size_t first_page, size_t end_page);

    // 2^order pages, or null.
    void* allocate(unsigned order);
    void free(void* block, unsigned order);

    size_t free_pages() const { return __atomic_load_n(&free_pages_, __ATOMIC_RELAXED); }

private:
    struct FreeBlock {
        ListLink link;
    };

    FreeBlock& block_at(size_t page) const;
    size_t page_of(const void* block) const;
    void push(size_t page, unsigned order);
    void pull(size_t page, unsigned order);
    void count(ptrdiff_t pages);
    bool list_untouched_block();

    // Memory is not written before it is needed, since a host makes its guest pay for each first
    // touch. So add() only marks blocks of the largest order, and they are listed one by one.
    static constexpr uint8_t untouched = UINT8_MAX;
    size_t first_untouched_ = 0;

    uintptr_t origin_ = 0;
    uint8_t* marks_ = nullptr;  // For the first page of a free block, its order plus one.
    size_t pages_ = 0;
    size_t free_pages_ = 0;
    List<FreeBlock, &FreeBlock::link> free_[max_order + 1];
};

}  // namespace base
