// Sets of whole physical pages, for making sense of the firmware's memory map, whose entries may
// be unsorted, unaligned and overlapping.
#pragma once

#include <algorithm>
#include <iterator>
#include <span>

#include "lib/base/address.hpp"

namespace boot {

// Past its capacity it forgets ranges, which loses memory but never hands out any that is taken.
class RangeSet {
public:
    // Adds the pages that lie wholly in `range`.
    void add(base::PhysicalRange range) {
        range = {{base::align_up(range.begin.value, base::page_size)},
                 {base::align_down(range.end.value, base::page_size)}};
        if (range.begin >= range.end) return;
        for (size_t i = count_; i-- > 0;) {
            if (ranges_[i].end < range.begin || ranges_[i].begin > range.end) continue;
            range = {std::min(range.begin, ranges_[i].begin), std::max(range.end, ranges_[i].end)};
            erase(i);
        }
        if (count_ == std::size(ranges_)) return;
        size_t at = count_++;
        for (; at > 0 && ranges_[at - 1].begin > range.begin; --at) ranges_[at] = ranges_[at - 1];
        ranges_[at] = range;
    }

    // Removes the pages that `range` touches.
    void remove(base::PhysicalRange range) {
        if (range.begin >= range.end) return;
        for (size_t i = count_; i-- > 0;) {
            const base::PhysicalRange old = ranges_[i];
            if (old.end <= range.begin || old.begin >= range.end) continue;
            erase(i);
            add({old.begin, range.begin});
            add({range.end, old.end});
        }
    }

    // Sorted, and apart from each other.
    std::span<base::PhysicalRange> ranges() { return {ranges_, count_}; }

private:
    void erase(size_t index) {
        for (--count_; index < count_; ++index) ranges_[index] = ranges_[index + 1];
    }

    base::PhysicalRange ranges_[256];
    size_t count_ = 0;
};

}  // namespace boot
