#include "kernel/memory/memory.hpp"

#include "kernel/log/shutdown.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/memory/shared_view.hpp"

namespace kernel::memory {
namespace {

constexpr size_t least_memory = 8 * base::mib;
constexpr PhysicalAddress boot_map_end{4 * base::gib};

constinit size_t reserve = 0;  // In pages.

void add(PhysicalRange range) {
    pages::add(range);
    reserve = 256 + pages::total_count() / 128;
}

}  // namespace

void init(std::span<const PhysicalRange> ram, std::span<PhysicalRange> free) {
    pages::init(ram.back().end, free);
    for (const PhysicalRange range : free) {
        add({range.begin, std::min(range.end, boot_map_end)});
    }
    if (total_pages() * page_size < least_memory) {
        refuse_to_boot("too little memory: {} KiB are free beside the image, and Weft needs {}",
                       total_pages() * page_size / base::kib, least_memory / base::kib);
    }
    view::init(ram);
}

void enter_shared_view() {
    arch::load_root(view::shared());
}

void add_high_memory(std::span<const PhysicalRange> free) {
    for (const PhysicalRange range : free) {
        add({std::max(range.begin, boot_map_end), range.end});
    }
}

PhysicalAddress shared_root() {
    return arch::to_physical(&view::shared());
}

size_t total_pages() {
    return pages::total_count();
}

bool can_grow() {
    return pages::has_more_free_than(reserve);
}

bool is_nearly_gone() {
    return !pages::has_more_free_than(reserve / 4 - 1);
}

}  // namespace kernel::memory
