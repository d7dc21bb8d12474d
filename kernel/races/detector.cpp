#include "kernel/races/detector.hpp"

#include <bit>

namespace kernel::races {
namespace {

using Kind = Finding::Kind;

Record record_of(const Strand& strand, uint64_t kind, Origin origin) {
    return {{Stamp::of(strand.clock.own()) | kind}, origin};
}

Place first_byte(Place word, uint64_t bytes) {
    return word / 8 * 8 + std::countr_zero(bytes);
}

}  // namespace

void Detector::report_use(const Strand& strand, const Access& access, Place place) {
    findings_.add({.kind = Kind::use_after_free,
                   .place = place,
                   .earlier = blocks_.around(place)->freeing,
                   .later = record_of(strand, access.kind, access.origin)},
                  blocks_);
}

bool Detector::check_word(const Strand& strand, Cell& cell, Place place, Record fresh) {
    if (cell.has(fresh.stamp) || cell.try_to_add(fresh, strand.clock.first_leaf())) return false;
    for (const Record& old : cell.records) {
        if (old.stamp.has(Stamp::is_mark) && old.stamp.overlaps(fresh.stamp)) return true;
    }
    for (const Record& old : cell.records) {
        if (!old.stamp.conflicts_with(fresh.stamp) || strand.clock.covers(old.stamp.epoch())) {
            continue;
        }
        if (benign.contains(weft::hooks::address_in(place))) break;
        const bool are_volatile = (old.stamp.bits & fresh.stamp.bits & Stamp::is_volatile) != 0;
        findings_.add({.doubt = doubt == 0 && are_volatile ? doubt_of_volatiles : doubt,
                       .place = first_byte(place, old.stamp.bits & fresh.stamp.bits),
                       .earlier = old,
                       .later = fresh},
                      blocks_);
    }
    cell.add(fresh, [&](Stamp old) {
        return old.conflicts_with(fresh.stamp) || strand.clock.covers(old.epoch());
    });
    return false;
}

bool Detector::check(const Strand& strand, const Access& access) {
    const Place end = access.place + access.size;
    const size_t stride = is_recording ? 8 : ShadowPage::grain;
    const Epoch now = strand.clock.own();
    const uint64_t epoch = Stamp::of({now.slot, access.time != 0 ? access.time : now.time});
    bool has_met_mark = false;
    for (Place at = access.place; at < end && !pool.is_low(); at = (at | (stride - 1)) + 1) {
        ShadowPage& page = shadow_.page_of(at);
        if (page.is_freed(at)) return report_use(strand, access, at), has_met_mark;
        if (is_recording) {
            const uint64_t kind = access.kind | Stamp::of_bytes(at, end - at);
            const Record fresh{{epoch | kind}, access.origin};
            has_met_mark |= check_word(strand, Shadow::cell_of(page, at), at, fresh);
        } else if ((page.freed[0] | page.freed[1] | page.freed[2] | page.freed[3]) == 0) {
            at |= ShadowPage::size - 1;
        }
    }
    return has_met_mark;
}

uint32_t Detector::mark(const Strand& strand, Place place, size_t size) {
    uint32_t writer = 0;
    for (Place at = place; at < place + size && !pool.is_low(); at = (at | 7) + 1) {
        if (is_freed(at)) break;
        const Stamp stamp{Stamp::is_mark | Stamp::writes | Stamp::of_bytes(at, place + size - at)};
        Shadow::cell_of(shadow_.page_of(at), at).add({stamp, {}}, [&](Stamp old) {
            const bool is_write = old.overlaps(stamp) && old.has(Stamp::writes);
            if (is_write && !strand.clock.covers(old.epoch())) writer = old.epoch().slot;
            return true;
        });
    }
    return writer;
}

void Detector::remove(Block& block) {
    if (block.is_freed()) shadow_.set_freed(block, false);
    blocks_.remove(block);
}

void Detector::allocate(const Strand& strand, Place begin, size_t size, Origin origin) {
    const Block block{begin, size, record_of(strand, 0, origin)};
    words_.forget(begin, block.end());
    // Mostly it takes the place of one that has been freed, and so has nothing on record.
    Block* old = blocks_.from(begin);
    if (old != nullptr && old->begin == begin && old->end() == block.end() && old->is_freed()) {
        shadow_.set_freed(*old, false);
        *old = {begin, size, block.allocation, {}, old->link};
        return;
    }
    if (old != nullptr && old->begin < block.end()) {
        blocks_.for_each_in(begin, block.end(), [&](Block& each) { remove(each); });
    }
    shadow_.clear(begin, block.end(), [](Place, Record) {});
    blocks_.add(block);
}

const Block* Detector::free(const Strand& strand, Place begin, Origin origin) {
    Block* block = blocks_.around(begin);
    if (block == nullptr || block->begin != begin) return nullptr;
    const Record freeing = record_of(strand, Stamp::writes, origin);
    if (block->is_freed()) {
        findings_.add({Kind::double_free, 0, begin, block->freeing, freeing}, blocks_);
        return nullptr;
    }
    shadow_.clear(begin, block->end(), [&](Place word, Record old) {
        if (strand.clock.covers(old.stamp.epoch())) return;
        findings_.add(
            {Kind::use_before_free, doubt, first_byte(word, old.stamp.bits), old, freeing},
            blocks_);
    });
    block->freeing = freeing;
    shadow_.set_freed(*block, true);
    return block;
}

void Detector::grow(Place begin, size_t size) {
    Block* block = blocks_.around(begin);
    if (block == nullptr || block->begin != begin || block->is_freed()) return;
    forget(block->end(), begin + size);
    const Block* next = blocks_.from(block->end());
    if (next == nullptr || next->begin >= begin + size) block->size = std::max(block->size, size);
}

void Detector::take_back_free(Place begin) {
    Block* block = blocks_.around(begin);
    if (block == nullptr) return;
    block->freeing = {};
    shadow_.set_freed(*block, false);
}

// A stack may lie in a block that is still allocated.
void Detector::forget(Place begin, Place end) {
    if (begin >= end) return;
    blocks_.for_each_in(begin, end, [&](Block& block) {
        if (block.is_freed()) remove(block);
    });
    shadow_.clear(base::align_down(begin, 8), base::align_up(end, 8), [](Place, Record) {});
    words_.forget(begin, end);
}

}  // namespace kernel::races
