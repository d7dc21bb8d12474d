// The pages and lines of lib/hooks/shadow.hpp. They are made when a place is first touched, and
// stay, since an interrupted hook may still be holding one.
#pragma once

#include "kernel/races/blocks.hpp"

namespace kernel::races {

using weft::hooks::Cell;
using weft::hooks::RecentPages;

class Shadow {
public:
    constexpr Shadow(RecentPages& recent, Blocks& blocks) : recent_(recent), blocks_(blocks) {}

    ShadowPage& page_of(Place place) {
        ShadowPage* page = recent_.find(place);
        return page != nullptr ? *page : look_up(place);
    }

    static Cell& cell_of(ShadowPage& page, Place place) {
        ShadowPage::Line*& line = page.line_of(place);
        if (line == nullptr) line = make_line();
        return ShadowPage::cell_of(*line, place);
    }

    // Both cost by the pages that have been touched, whatever the size.
    void set_freed(const Block& block, bool is_freed);
    // Calls `last_look(place, record)` for each record that goes.
    template <class Look>
    void clear(Place begin, Place end, Look last_look) {
        for_each_page(begin, end, [&](ShadowPage& page, Place from, Place to) {
            for (Place at = from, next; at < to; at = next) {
                next = std::min(base::align_up(at + 1, ShadowPage::line_size), to);
                ShadowPage::Line* line = page.line_of(at);
                if (line == nullptr) continue;
                for (Place word = at; word < next; word += 8) {
                    Cell& cell = ShadowPage::cell_of(*line, word);
                    if (cell.is_empty()) continue;
                    for (Record& record : cell.records) {
                        if (record.stamp.bits != 0) last_look(word, std::exchange(record, {}));
                    }
                }
            }
        });
    }

private:
    struct Page {
        ShadowPage shadow;
        base::TreeLink link;
    };
    struct Before {
        bool operator()(const Page& one, const Page& other) const {
            return one.shadow.number < other.shadow.number;
        }
    };

    Page* first_from(Place place) const {
        const uint64_t number = place / ShadowPage::size;
        return pages_.first_where([&](const Page& page) { return page.shadow.number >= number; });
    }

    // Calls `visit(page, from, to)` with the part of the range that lies in each.
    template <class Visit>
    void for_each_page(Place begin, Place end, Visit visit) {
        ShadowPage* recent = recent_.find(begin);
        if (recent != nullptr && (end - 1) / ShadowPage::size == recent->number) {
            return visit(*recent, begin, end);
        }
        for (Page* page = first_from(begin); page != nullptr; page = pages_.next(*page)) {
            const Place start = page->shadow.number * ShadowPage::size;
            if (start >= end) return;
            visit(page->shadow, std::max(begin, start), std::min(end, start + ShadowPage::size));
        }
    }

    static ShadowPage::Line* make_line();
    ShadowPage& look_up(Place place);

    RecentPages& recent_;
    Blocks& blocks_;
    base::Tree<Page, &Page::link, Before> pages_;
};

}  // namespace kernel::races
