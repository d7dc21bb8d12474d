// A buddy allocator of pages.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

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

    // Calls `visit(bytes)` for all that, beside this object, makes up the state of these pages: the
    // marks of their blocks, the links in free ones, and allocated ones whole. A mark inside a
    // block is always written before it is read, and so is no part of the state.
    template <class Visit>
    void for_each_live_piece(size_t page, size_t end_page, Visit visit) const {
        while (page < end_page) {
            const uint8_t mark = marks_[page];
            auto* block = reinterpret_cast<std::byte*>(&block_at(page));
            visit(std::span(reinterpret_cast<std::byte*>(marks_ + page), 1));
            if (mark != untouched) {
                visit(std::span(block, mark == 0 ? page_size : sizeof(FreeBlock)));
            }
            page += size_t{1} << (mark == untouched ? max_order : std::max(mark - 1, 0));
        }
    }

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
