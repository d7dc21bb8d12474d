#include "kernel/races/shadow.hpp"

namespace kernel::races {
namespace {

void set_bits(ShadowPage& page, Place from, Place to, bool value) {
    size_t index = from % ShadowPage::size / ShadowPage::grain;
    for (size_t left = (to - from) / ShadowPage::grain; left != 0;) {
        const size_t count = std::min(left, 64 - index % 64);
        const uint64_t bits = UINT64_MAX >> (64 - count) << index % 64;
        uint64_t& word = page.freed[index / 64];
        word = value ? word | bits : word & ~bits;
        index += count;
        left -= count;
    }
}

}  // namespace

// Several times as quick as the kernel's memset().
ShadowPage::Line* Shadow::make_line() {
    auto* line = static_cast<ShadowPage::Line*>(pool.take<ShadowPage::Line>());
    for (Cell& cell : line->cells) {
        new (&cell) Cell;
        asm("" ::: "memory");
    }
    return line;
}

ShadowPage& Shadow::look_up(Place place) {
    Page* page = first_from(place);
    if (page == nullptr || page->shadow.number != place / ShadowPage::size) {
        page = pool.make<Page>(ShadowPage{.number = place / ShadowPage::size});
        pages_.insert(*page);
        const Place begin = base::align_down(place, ShadowPage::size),
                    end = begin + ShadowPage::size;
        blocks_.for_each_in(begin, end, [&](const Block& block) {
            if (!block.is_freed()) return;
            set_bits(page->shadow, std::max(begin, block.begin), std::min(end, block.end()), true);
        });
    }
    return *(recent_.entry_for(place) = &page->shadow);
}

void Shadow::set_freed(const Block& block, bool is_freed) {
    for_each_page(block.begin, block.end(), [&](ShadowPage& page, Place from, Place to) {
        set_bits(page, from, to, is_freed);
    });
}

}  // namespace kernel::races
