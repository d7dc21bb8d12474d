// Checking each access against those on record, with epochs as in FastTrack (Flanagan and Freund,
// 2009), and following the life of the heap's blocks.
#pragma once

#include "kernel/races/findings.hpp"
#include "kernel/races/shadow.hpp"
#include "kernel/races/words.hpp"

namespace kernel::races {

using weft::hooks::Origin;
using weft::hooks::Stamp;

struct Access {
    Place place;
    size_t size;
    uint64_t kind;  // The bits of a Stamp.
    Origin origin;
    uint32_t time = 0;  // If it is to count as earlier than the thread's present.
};

class Detector {
public:
    constexpr Detector(RecentPages& recent, Words& words)
        : words_(words), shadow_(recent, blocks_) {}

    Findings& findings() { return findings_; }

    const Block* block_around(Place place) const { return blocks_.around(place); }
    bool is_freed(Place place) { return shadow_.page_of(place).is_freed(place); }
    // Only for that, and only the first byte.
    void check_life(const Strand& strand, const Access& access) {
        if (is_freed(access.place)) report_use(strand, access, access.place);
    }
    // Returns whether it has met a mark. It stops early if the pool runs low.
    bool check(const Strand& strand, const Access& access);
    // These bytes are no data from here on. Returns the slot of an unordered writer of them, or 0.
    uint32_t mark(const Strand& strand, Place place, size_t size);

    void allocate(const Strand& strand, Place begin, size_t size, Origin origin);
    // Returns the block, or null if it is not known or has been freed before.
    const Block* free(const Strand& strand, Place begin, Origin origin);
    // The program has learnt that the block is larger than it asked for.
    void grow(Place begin, size_t size);
    void take_back_free(Place begin);
    // The memory begins a new life.
    void forget(Place begin, Place end);

    // While one thread comes after all that the others did, there is nothing to record.
    bool is_recording = true;
    // See Finding::doubt. The second is for races between volatile accesses only.
    uint32_t doubt = 0, doubt_of_volatiles = 0;
    base::VirtualRange benign;  // In any address space.

private:
    bool check_word(const Strand& strand, Cell& cell, Place place, Record fresh);
    void report_use(const Strand& strand, const Access& access, Place place);
    void remove(Block& block);

    Words& words_;
    Blocks blocks_;
    Shadow shadow_;
    Findings findings_;
};

}  // namespace kernel::races
