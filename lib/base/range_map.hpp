// Disjoint address ranges in order, with the gaps between them indexed by size.
#pragma once

#include <algorithm>
#include <utility>

#include "lib/base/address.hpp"
#include "lib/base/tree.hpp"

namespace base {

struct MappedRange {
    VirtualRange range;  // Only the map changes it while it is in one.
    size_t gap = 0;      // The room just below it.
    TreeLink by_address;
    TreeLink by_gap;
};

// Every operation is O(log n), and none allocates.
class RangeMap {
public:
    // Room is found within `zone`. Ranges may also lie below it.
    explicit RangeMap(VirtualRange zone) : floor_(zone.begin) {
        ceiling_.range = {zone.end, UINTPTR_MAX};
        insert(ceiling_);
    }
    RangeMap(const RangeMap&) = delete;
    RangeMap& operator=(const RangeMap&) = delete;

    void insert(MappedRange& item) {
        ordered_.insert(item);
        item.gap = 0;
        measure_gap(item);
        if (MappedRange* above = Ordered::next(item)) measure_gap(*above);
    }

    void remove(MappedRange& item) {
        MappedRange& above = *Ordered::next(item);
        if (item.gap != 0) gaps_.remove(item);
        ordered_.remove(item);
        measure_gap(above);
    }

    // `upper` comes in, and takes over the part of `item` from `address` on. No gap changes.
    void split(MappedRange& item, uintptr_t address, MappedRange& upper) {
        upper.range = {address, std::exchange(item.range.end, address)};
        upper.gap = 0;
        ordered_.insert(upper);
    }

    // The lowest that overlaps `range`, or null.
    MappedRange* first_in(VirtualRange range) {
        MappedRange* item =
            ordered_.first_where([&](const MappedRange& r) { return r.range.end > range.begin; });
        const bool overlaps = item != nullptr && range.size() != 0 && item->range.begin < range.end;
        return overlaps && item != &ceiling_ ? item : nullptr;
    }

    // The top of the smallest gap that has room, or 0.
    uintptr_t find_room(size_t size) const {
        const MappedRange* item =
            gaps_.first_where([&](const MappedRange& r) { return r.gap >= size; });
        return item != nullptr ? item->range.begin - size : 0;
    }

private:
    struct Lower {
        bool operator()(const MappedRange& a, const MappedRange& b) const {
            return a.range.begin < b.range.begin;
        }
    };
    struct Narrower {
        bool operator()(const MappedRange& a, const MappedRange& b) const { return a.gap < b.gap; }
    };
    using Ordered = Tree<MappedRange, &MappedRange::by_address, Lower>;

    void measure_gap(MappedRange& item) {
        if (item.gap != 0) gaps_.remove(item);
        const MappedRange* below = Ordered::previous(item);
        const uintptr_t bottom = std::max(floor_, below != nullptr ? below->range.end : 0);
        item.gap = item.range.begin > bottom ? item.range.begin - bottom : 0;
        if (item.gap != 0) gaps_.insert(item);
    }

    uintptr_t floor_;
    MappedRange ceiling_;
    Ordered ordered_;
    Tree<MappedRange, &MappedRange::by_gap, Narrower> gaps_;
};

}  // namespace base
