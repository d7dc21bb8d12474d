// Four-level page tables (Intel SDM vol. 3, 4.5).
#pragma once

#include <algorithm>
#include <bit>

#include "arch/x86/direct_map.hpp"
#include "arch/x86/hooks.hpp"

namespace arch {

// Entries are made with the accessed and dirty bits set, so the CPU never writes to one unless
// it is asked to.
class PageEntry {
public:
    struct Rights {
        bool read = true;
        bool write = false;
        bool execute = false;
    };

    constexpr PageEntry() = default;

    // Without `read` the entry keeps its page, but the CPU cannot reach it.
    PageEntry(base::PhysicalAddress page, Rights rights)
        : bits_(page.value | accessed | dirty | (rights.read ? present : 0) |
                (rights.write ? writable : 0) | (rights.execute ? 0 : no_execute)) {}

    // For mappings that are the same in every view.
    PageEntry global(hooks::Caching caching = hooks::Caching::normal) const {
        constexpr uint64_t by_caching[] = {0, write_through, write_through | cache_disable};
        return with(global_page | by_caching[static_cast<int>(caching)]);
    }
    PageEntry large() const { return with(large_page); }

    // The CPU marks it again at the next write that it has no translation for.
    PageEntry unwritten() const {
        PageEntry entry;
        entry.bits_ = bits_ & ~dirty;
        return entry;
    }
    bool is_written() const { return (bits_ & dirty) != 0; }

    bool empty() const { return bits_ == 0; }
    bool is_large() const { return (bits_ & large_page) != 0; }
    base::PhysicalAddress page() const { return {bits_ & address_mask}; }
    Rights rights() const {
        return {(bits_ & present) != 0, (bits_ & writable) != 0, (bits_ & no_execute) == 0};
    }

    // In one piece, and after the page's contents, since other CPUs may be walking the table.
    void set(PageEntry value) { __atomic_store_n(&bits_, value.bits_, __ATOMIC_RELEASE); }

private:
    static constexpr uint64_t present = 1, writable = 2, write_through = 8, cache_disable = 0x10;
    static constexpr uint64_t accessed = 0x20, dirty = 0x40, large_page = 0x80, global_page = 0x100;
    static constexpr uint64_t no_execute = 1UL << 63, address_mask = 0x000f'ffff'ffff'f000;

    PageEntry with(uint64_t bits) const {
        PageEntry entry;
        entry.bits_ = bits_ | bits;
        return entry;
    }

    uint64_t bits_ = 0;
};

// A table of any level. Level 0 maps pages, and level 3 is a root.
struct PageTable {
    static constexpr int root_level = 3;
    static constexpr size_t size = 512;
    static constexpr size_t span(int level) { return base::page_size << (9 * level); }
    static constexpr size_t index(uintptr_t address, int level) {
        return address / span(level) % size;
    }
    static PageTable& below(PageEntry entry) { return *to_virtual<PageTable>(entry.page()); }

    // From a root, the entry for `address` at `level`. Missing tables come zeroed from
    // `new_table()`, and the result is null if that is.
    template <class NewTable>
    PageEntry* reach(uintptr_t address, int level, NewTable new_table) {
        PageTable* table = this;
        for (int at = root_level; at > level; --at) {
            PageEntry& entry = table->entries[index(address, at)];
            if (entry.empty()) {
                const void* fresh = new_table();
                if (fresh == nullptr) return nullptr;
                entry.set({to_physical(fresh), {.write = true, .execute = true}});
            }
            table = &below(entry);
        }
        return &table->entries[index(address, level)];
    }

    // Calls `on_page(address, entry)` for each page in `range`, and then `on_table(entry)` for
    // each table that lies wholly within it. It costs by the tables present, not by the range.
    template <int level = root_level, class OnPage, class OnTable>
    void walk(base::VirtualRange range, OnPage&& on_page, OnTable&& on_table) {
        if (range.size() == 0) return;
        const size_t last = index(range.end - 1, level);
        const uintptr_t origin = base::align_down(range.begin, span(level) * size);
        for (size_t i = index(range.begin, level); (i = skip_empty(i, last)) <= last; ++i) {
            const uintptr_t at = std::max(origin + i * span(level), range.begin);
            const uintptr_t next = std::min(origin + (i + 1) * span(level), range.end);
            PageEntry& entry = entries[i];
            if constexpr (level == 0) {
                on_page(at, entry);
            } else {
                below(entry).walk<level - 1>({at, next}, on_page, on_table);
                if (next - at == span(level)) on_table(entry);
            }
        }
    }

    // From a root, the direct-map address of a byte that is mapped and readable, or null.
    const std::byte* translate(uintptr_t address) const {
        const PageTable* table = this;
        for (int level = root_level;; --level) {
            const PageEntry entry = table->entries[index(address, level)];
            if (!entry.rights().read) return nullptr;
            if (level == 0 || entry.is_large()) {
                return to_virtual<std::byte>(entry.page() + address % span(level));
            }
            table = &below(entry);
        }
    }

    // Most tables are nearly empty, as a stack's is, so they are searched eight entries at a time.
    size_t skip_empty(size_t i, size_t last) const {
        for (; i + 7 <= last; i += 8) {
            uint64_t any = 0;
            for (size_t k = 0; k < 8; ++k) any |= std::bit_cast<uint64_t>(entries[i + k]);
            if (any != 0) break;
        }
        while (i <= last && entries[i].empty()) ++i;
        return i;
    }

    PageEntry entries[size];
};

// Also drops every translation that is not global.
inline void load_root(const PageTable& root) {
    asm volatile("mov %0, %%cr3" ::"r"(to_physical(&root).value) : "memory");
}

// The global ones too (Intel SDM vol. 3, 4.10.4.1).
void forget_all_translations();

inline void invalidate_page(uintptr_t address) {
    asm volatile("invlpg (%0)" ::"r"(address) : "memory");
}

}  // namespace arch
