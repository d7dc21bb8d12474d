#include "lib/base/buddy.hpp"

#include <algorithm>

namespace base {

void Buddy::init(uintptr_t origin, uint8_t* marks, size_t pages) {
    origin_ = origin;
    marks_ = marks;
    pages_ = pages;
}

void Buddy::add(size_t first_page, size_t end_page) {
    while (first_page < end_page) {
        unsigned order = max_order;
        while (first_page % (1UL << order) != 0 || first_page + (1UL << order) > end_page) --order;
        if (order == max_order) {
            marks_[first_page] = untouched;
            first_untouched_ = std::min(first_untouched_, first_page);
            count(1L << order);
        } else {
            free(&block_at(first_page), order);
        }
        first_page += 1UL << order;
    }
}

void* Buddy::allocate(unsigned order) {
    unsigned found = order;
    while (found <= max_order && free_[found].empty()) ++found;
    if (found > max_order) {
        if (order > max_order || !list_untouched_block()) return nullptr;
        found = max_order;
    }
    const size_t page = page_of(free_[found].first());
    pull(page, found);
    while (found-- > order) push(page + (1UL << found), found);
    count(-(1L << order));
    return &block_at(page);
}

void Buddy::free(void* block, unsigned order) {
    count(1L << order);
    size_t page = page_of(block);
    for (; order < max_order; ++order) {
        const size_t buddy = page ^ (1UL << order);
        if (buddy >= pages_ || marks_[buddy] != order + 1) break;
        pull(buddy, order);
        page &= buddy;
    }
    push(page, order);
}

bool Buddy::list_untouched_block() {
    while (first_untouched_ < pages_ && marks_[first_untouched_] != untouched) {
        first_untouched_ += 1UL << max_order;
    }
    if (first_untouched_ < pages_) push(first_untouched_, max_order);
    return first_untouched_ < pages_;
}

Buddy::FreeBlock& Buddy::block_at(size_t page) const {
    return *reinterpret_cast<FreeBlock*>(origin_ + page * page_size);
}

size_t Buddy::page_of(const void* block) const {
    return (reinterpret_cast<uintptr_t>(block) - origin_) / page_size;
}

void Buddy::push(size_t page, unsigned order) {
    marks_[page] = static_cast<uint8_t>(order + 1);
    free_[order].push_front(block_at(page));
}

void Buddy::pull(size_t page, unsigned order) {
    marks_[page] = 0;
    free_[order].remove(block_at(page));
}

// The count may be read without the allocator's lock.
void Buddy::count(ptrdiff_t pages) {
    __atomic_store_n(&free_pages_, free_pages_ + pages, __ATOMIC_RELAXED);
}

}  // namespace base
