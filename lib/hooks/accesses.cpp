// The functions that Clang and GCC call before plain accesses under -fsanitize=thread.
#include "lib/hooks/announce.hpp"

namespace weft::hooks {
namespace {

constexpr size_t longest_without_kernel = 64;

bool is_known(Stamp old) {
    const Epoch epoch = old.epoch();
    return epoch.slot == Stamp{weft_view.stamp}.epoch().slot ||
           (epoch.slot < known_slots && epoch.time <= weft_view.known[epoch.slot]);
}

bool try_to_record(Place place, Record fresh) {
    ShadowPage* page = weft_recent_pages.find(place);
    if (page == nullptr || page->is_freed(place)) return false;
    if (weft_view.heed != View::Heed::races) return true;
    ShadowPage::Line* line = page->line_of(place);
    if (line == nullptr) return false;
    Cell& cell = ShadowPage::cell_of(*line, place);
    if (cell.has(fresh.stamp) || cell.try_to_add(fresh, weft_view.known)) return true;
    for (const Record& record : cell.records) {
        const Stamp old = record.stamp;
        if (!old.overlaps(fresh.stamp)) continue;
        if (old.has(Stamp::is_mark)) return false;
        if (old.conflicts_with(fresh.stamp) && !is_known(old)) return false;
    }
    cell.add(fresh, is_known);
    return true;
}

// All that a hook may have to do, so that the common case needs no frame.
[[gnu::noinline]] void visit_in_full(const void* pointer, size_t size, uint64_t kind,
                                     uintptr_t site, bool is_announced) {
    const bool writes = (kind & Stamp::writes) != 0;
    if (is_announced) await_turn(site, pointer, size, writes ? Access::write : Access::read);
    if ((kind & Stamp::is_volatile) != 0 && weft_view.volatile_synchronises) {
        note(weft_note_access, address_of(pointer), size, kind, site);
    } else {
        record(address_of(pointer), size, kind, site);
    }
    if (writes && weft_view.buffers_stores) note(weft_note_store, address_of(pointer), size);
}

[[gnu::always_inline]] inline void visit(const void* pointer, size_t size, uint64_t kind) {
    const uint16_t count = count_down();
    if (count == 0) return visit_in_full(pointer, size, kind, site(), true);
    if (Countdowns::is_unchecked(count)) return;
    if (((kind & Stamp::writes) != 0 && weft_view.buffers_stores) ||
        ((kind & Stamp::is_volatile) != 0 && weft_view.volatile_synchronises)) {
        return visit_in_full(pointer, size, kind, site(), false);
    }
    note_access(pointer, size, kind);
}

}  // namespace

void await_turn(uintptr_t site, const volatile void* address, size_t size, Access access) {
    using Gate = void (*)(uintptr_t, const volatile void*, size_t, Access, uint64_t,
                          decltype(weft_announce)*);
    void (*volatile gate)() = weft_enter_unseen;
    reinterpret_cast<Gate>(gate)(site, address, size, access, __builtin_ia32_readeflags_u64(),
                                 weft_announce);
}

void record(uintptr_t address, size_t size, uint64_t kind, uintptr_t site) {
    const ThreadNotes& own = weft_view.own;
    if (weft_view.heed == View::Heed::nothing || (own.ignoring | own.in_allocator) != 0) return;
    const Origin origin{static_cast<uint32_t>(site), own.call->id};
    for (uintptr_t at = address; at - address < size; at = at / 8 * 8 + 8) {
        const Stamp stamp{weft_view.stamp | kind | Stamp::of_bytes(at, address + size - at)};
        if (size > longest_without_kernel ||
            !try_to_record(weft_view.origin | at, {stamp, origin})) {
            return note(weft_note_access, address, size, kind, site);
        }
    }
}

#define WEFT_HOOK(name, size, kind)                 \
    void __tsan_##name##size(const void* address) { \
        visit(address, size, kind);                 \
    }

#define WEFT_HOOKS(size)                                                \
    WEFT_HOOK(read, size, 0)                                            \
    WEFT_HOOK(write, size, Stamp::writes)                               \
    WEFT_HOOK(read_write, size, Stamp::writes)                          \
    WEFT_HOOK(volatile_read, size, Stamp::is_volatile)                  \
    WEFT_HOOK(volatile_write, size, Stamp::is_volatile | Stamp::writes) \
    WEFT_HOOK(unaligned_read, size, 0)                                  \
    WEFT_HOOK(unaligned_write, size, Stamp::writes)                     \
    WEFT_HOOK(unaligned_read_write, size, Stamp::writes)                \
    WEFT_HOOK(unaligned_volatile_read, size, Stamp::is_volatile)        \
    WEFT_HOOK(unaligned_volatile_write, size, Stamp::is_volatile | Stamp::writes)

extern "C" {

WEFT_HOOKS(1)
WEFT_HOOKS(2)
WEFT_HOOKS(4)
WEFT_HOOKS(8)
WEFT_HOOKS(16)

void __tsan_read_range(const void* address, size_t size) {
    visit(address, size, 0);
}

void __tsan_write_range(const void* address, size_t size) {
    visit(address, size, Stamp::writes);
}

void __tsan_vptr_read(void* const* pointer) {
    visit(pointer, sizeof *pointer, 0);
}

// Each destructor sets the pointer, the first to what it is already. That one may still stop the
// threads that make virtual calls.
void __tsan_vptr_update(void* const* pointer, void* table) {
    visit(pointer, sizeof *pointer, *pointer != table ? Stamp::writes : 0);
}
}

}  // namespace weft::hooks
