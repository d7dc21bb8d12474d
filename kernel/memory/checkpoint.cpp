#include "kernel/memory/checkpoint.hpp"

#include "kernel/common/image.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/memory/shared_view.hpp"

// Ends what is put back of the kernel's data. See boot/image.ld.
extern "C" const char weft_kernel_state_end[];

namespace kernel::checkpoint {
namespace {

struct Piece {
    std::span<std::byte> place;
    const std::byte* copy;
    // If there is one, the page is put back only when the CPU has marked it as written.
    const arch::PageEntry* entry;
    const Piece* next;
};

constinit const Piece* pieces = nullptr;

}  // namespace

void take(std::span<const PhysicalRange> managed, base::Arena& store) {
    const auto add = [&](std::span<std::byte> place, const arch::PageEntry* entry) {
        const std::byte* copy = store.take<std::byte>(place.size(), 8).data();
        pieces = new (store.take<Piece>(1).data()) Piece{place, copy, entry, pieces};
    };
    for (const PhysicalRange range : managed) {
        pages::for_each_live_piece(range, [&](std::span<std::byte> place) { add(place, nullptr); });
    }
    // These come first in the list, so their entries are read before the tables are put back.
    view::shared().walk(
        {reinterpret_cast<uintptr_t>(weft_kernel_data_start),
         reinterpret_cast<uintptr_t>(weft_kernel_state_end)},
        [&](uintptr_t, arch::PageEntry& entry) {
            entry.set(entry.unwritten());
            add({arch::to_virtual<std::byte>(entry.page()), page_size}, &entry);
        },
        [](arch::PageEntry&) {});
    // Only now is the data final, with `pieces` and `store` in it.
    for (const Piece* piece = pieces; piece != nullptr; piece = piece->next) {
        __builtin_memcpy(const_cast<std::byte*>(piece->copy), piece->place.data(),
                         piece->place.size());
    }
    arch::forget_all_translations();
}

void restore() {
    arch::load_root(view::shared());
    for (const Piece* piece = pieces; piece != nullptr; piece = piece->next) {
        if (piece->entry != nullptr && !piece->entry->is_written()) continue;
        if (piece->place.size() == page_size) {
            pages::fill(piece->place.data(), piece->copy);
        } else if (piece->place.size() == 1) {
            piece->place[0] = *piece->copy;
        } else {
            __builtin_memcpy(piece->place.data(), piece->copy, piece->place.size());
        }
    }
    arch::forget_all_translations();
}

}  // namespace kernel::checkpoint
