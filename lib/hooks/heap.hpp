// Around each call of the allocator, whose own accesses and locks do not count.
#pragma once

#include "lib/hooks/notes.hpp"

extern "C" [[gnu::weak]] void __real_free(void* block);

namespace weft::hooks {

// Not if the allocator is calling itself, or is one that the program has brought: blocks may come
// from that in other ways too.
inline bool is_heap_watched() {
#ifndef WEFT_NATIVE
    if (reinterpret_cast<uintptr_t>(__real_free) >= address_of(weft_apps_text_start)) return false;
#endif
    return weft_view.own.in_allocator == 0;
}

// Only the native one has hooks inside, and only POSIX programs have signals, whose handlers must
// still be seen to synchronise.
class InAllocator {
public:
    InAllocator() { ++depth(); }
    ~InAllocator() { --depth(); }

private:
    static uint32_t& depth() {
#ifdef WEFT_NATIVE
        return weft_view.own.in_allocator;
#else
        return weft_view.own.ignoring;
#endif
    }
};

template <class Allocate>
[[gnu::always_inline]] inline void* allocate(size_t size, Allocate really) {
    if (!is_heap_watched()) return really();
    void* block = (InAllocator(), really());
    if (block != nullptr) note(weft_note_allocation, address_of(block), size, frame());
    return block;
}

}  // namespace weft::hooks
