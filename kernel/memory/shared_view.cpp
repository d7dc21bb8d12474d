#include "kernel/memory/shared_view.hpp"

#include "kernel/common/image.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/memory/pages.hpp"

namespace kernel::view {
namespace {

using arch::PageEntry;

constexpr uintptr_t device_window = 0xffff'c000'0000'0000;

constinit PageTable* shared_root = nullptr;
constinit uintptr_t next_device_address = device_window;

uintptr_t address_of(const char* symbol) {
    return reinterpret_cast<uintptr_t>(symbol);
}

void* new_boot_table() {
    return arch::hooks::allocate_forever(page_size);
}

PageEntry& boot_entry(uintptr_t address, int level = 0) {
    return *shared_root->reach(address, level, new_boot_table);
}

void map_directly(PhysicalRange range) {
    constexpr size_t large = PageTable::span(1);
    for (PhysicalAddress at = range.begin; at < range.end;) {
        const bool fits_large = at.value % large == 0 && range.end - at >= large;
        const PageEntry entry = PageEntry(at, {.write = true}).global();
        boot_entry(arch::direct_map_base + at.value, fits_large ? 1 : 0)
            .set(fits_large ? entry.large() : entry);
        at = at + (fits_large ? large : page_size);
    }
}

void map_image_part(const char* begin, const char* end, PageEntry::Rights rights) {
    for (uintptr_t at = address_of(begin); at < address_of(end); at += page_size) {
        boot_entry(at).set(PageEntry({at}, rights).global());
    }
}

// Neighbouring apps share the tables at their edges. Made now, no two processes race to make one.
void make_edge_tables(VirtualRange range) {
    if (range.size() == 0) return;
    boot_entry(range.begin);
    boot_entry(range.end - 1);
}

}  // namespace

void init(std::span<const PhysicalRange> ram) {
    shared_root = static_cast<PageTable*>(new_boot_table());
    for (const PhysicalRange range : ram) map_directly(range);
    map_image_part(weft_image_start, weft_text_start, {});
    map_image_part(weft_text_start, weft_rodata_start, {.execute = true});
    map_image_part(weft_rodata_start, weft_kernel_data_start, {});
    map_image_part(weft_kernel_data_start, weft_kernel_data_end, {.write = true});
    for (const App& app : image::apps()) {
        make_edge_tables(app.data);
        make_edge_tables(app.bss);
    }
    // Each further view copies the entries that lead to the image from one directory.
    WEFT_CHECK(address_of(weft_globals_start) < PageTable::span(2));
}

void map_code(VirtualRange range, PhysicalAddress source) {
    for (size_t offset = 0; offset < range.size(); offset += page_size) {
        boot_entry(range.begin + offset)
            .set(PageEntry(source + offset, {.execute = true}).global());
    }
}

PageTable& shared() {
    return *shared_root;
}

}  // namespace kernel::view

// Both hooks are for start-up only, when there is one view and one CPU that allocates.
namespace arch::hooks {

void* allocate_forever(size_t bytes) {
    void* memory = kernel::pages::allocate(kernel::pages::order_for(bytes));
    if (memory == nullptr) kernel::refuse_to_boot("too little memory to start");
    return __builtin_memset(memory, 0, bytes);
}

void* map_physical(base::PhysicalRange range, Caching caching) {
    using namespace kernel::view;
    const uintptr_t mapped = next_device_address + range.begin.value % base::page_size;
    for (uint64_t page = base::align_down(range.begin.value, base::page_size);
         page < range.end.value; page += base::page_size) {
        boot_entry(next_device_address).set(PageEntry({page}, {.write = true}).global(caching));
        next_device_address += base::page_size;
    }
    return reinterpret_cast<void*>(mapped);
}

}  // namespace arch::hooks
