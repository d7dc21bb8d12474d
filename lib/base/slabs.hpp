// Objects of one size, carved from pages that the caller supplies and takes back.
#pragma once

#include <utility>

#include "lib/base/address.hpp"
#include "lib/base/list.hpp"

namespace base {

class Slabs {
public:
    static constexpr size_t header_size = 64;

    // Null if every slab is full; add() a page then. `size` is the same in every call.
    void* allocate(size_t size) {
        Slab* slab = open_.first();
        if (slab == nullptr) return nullptr;
        void* object = slab->returned;
        if (object != nullptr) {
            slab->returned = *static_cast<void**>(object);
        } else {
            object = reinterpret_cast<char*>(slab) + header_size + slab->used * size;
        }
        if (is_full(++slab->used, size)) open_.remove(*slab);
        ++live_;
        return object;
    }

    void add(void* page) { open_.push_front(*static_cast<Slab*>(page) = {}); }

    // Returns the object's page if that is now empty, and so the caller's again.
    [[nodiscard]] void* free(void* object, size_t size) {
        auto* slab =
            reinterpret_cast<Slab*>(align_down(reinterpret_cast<uintptr_t>(object), page_size));
        *static_cast<void**>(object) = std::exchange(slab->returned, object);
        if (is_full(slab->used--, size)) open_.push_front(*slab);
        --live_;
        if (slab->used != 0) return nullptr;
        open_.remove(*slab);
        return slab;
    }

    size_t live() const { return live_; }

private:
    struct Slab {
        ListLink link;
        void* returned = nullptr;  // While there are none, the first `used` places are the taken.
        size_t used = 0;
    };

    static bool is_full(size_t used, size_t size) {
        return header_size + (used + 1) * size > page_size;
    }

    List<Slab, &Slab::link> open_;
    size_t live_ = 0;
};

}  // namespace base
