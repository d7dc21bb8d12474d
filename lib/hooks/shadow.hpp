// The memory of who has touched what. The kernel owns it, and the hooks keep it up to date by
// themselves wherever there is nothing to report or to allocate.
//
// A hook may be interrupted anywhere, and may then overwrite another thread's record. That can lose
// a race. It cannot invent one, since a record is only ever stored whole.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

namespace weft::hooks {

// A thread's number, and how often it had released by then.
struct Epoch {
    uint32_t slot = 0, time = 0;
};
inline constexpr uint32_t most_slots = 1 << 20;
// The hooks see only so much of a vector clock.
inline constexpr uint32_t known_slots = 16;

// An epoch, the kind of an access, and a bit for each byte of an aligned word that it touches.
struct Stamp {
    static constexpr uint64_t bytes = 0xff;
    static constexpr uint64_t writes = 1 << 8, is_atomic = 1 << 9, is_volatile = 1 << 10;
    // No access: these bytes are not data, since assembly synchronises by them.
    static constexpr uint64_t is_mark = 1 << 11;
    static constexpr int epoch_shift = 12;

    static constexpr uint64_t of(Epoch epoch) {
        return uint64_t{epoch.time} << 32 | epoch.slot << epoch_shift;
    }
    // As much of `size` bytes from `address` as lies in that word.
    static constexpr uint64_t of_bytes(uintptr_t address, size_t size) {
        return (size < 8 ? (1U << size) - 1 : bytes) << address % 8 & bytes;
    }

    Epoch epoch() const {
        return {static_cast<uint32_t>(bits) >> epoch_shift, static_cast<uint32_t>(bits >> 32)};
    }
    bool has(uint64_t kind) const { return (bits & kind) != 0; }
    bool overlaps(Stamp other) const { return (bits & other.bits & bytes) != 0; }
    bool conflicts_with(Stamp other) const {
        return overlaps(other) && (has(writes) || other.has(writes)) &&
               !(has(is_atomic) && other.has(is_atomic));
    }
    // By their kinds, whatever conflicts with `other` conflicts with this too.
    bool outranks(Stamp other) const {
        return (has(writes) || !other.has(writes)) && (!has(is_atomic) || other.has(is_atomic));
    }
    // With this on record, `other` adds nothing.
    bool covers(Stamp other) const {
        const uint64_t matters = UINT64_MAX << epoch_shift | is_atomic | (other.bits & 0x1ff);
        return ((bits ^ other.bits) & matters) == 0;
    }

    uint64_t bits = 0;
};

// A node in the tree of all the calls that have been made, and so a whole stack.
struct Call {
    uint32_t id = 0;
    uint32_t return_address = 0;
    bool is_gap = false;  // It stands for itself and all calls within it.
    Call *parent = nullptr, *first_child = nullptr, *sibling = nullptr;

    Call* child(uint32_t returns_to) const {
        Call* call = first_child;
        while (call != nullptr && call->return_address != returns_to) call = call->sibling;
        return call;
    }
};

// The return address of a hook, and the calls that led there.
struct Origin {
    bool operator==(const Origin&) const = default;

    uint32_t site = 0, call = 0;
};

struct alignas(16) Record {
    Stamp stamp;
    Origin origin;
};

// The accesses to one word that may yet race, as far as there is room.
struct Cell {
    bool has(Stamp stamp) const {
        return which([&](const Record& old) { return old.stamp.covers(stamp); }) != 0;
    }

    bool is_empty() const {
        return which([](const Record& old) { return old.stamp.bits != 0; }) == 0;
    }

    // For when no record has to go, and none can race. `known` has the times of the lowest slots.
    [[gnu::always_inline]] bool try_to_add(Record fresh, const uint32_t* known) {
        const uint64_t bits = fresh.stamp.bits;
        const unsigned empty = which([](const Record& old) { return old.stamp.bits == 0; });
        const unsigned own = which([&](const Record& old) {
            return static_cast<uint32_t>(old.stamp.bits ^ bits) >> Stamp::epoch_shift == 0;
        });
        unsigned fitting = which(
            [&](const Record& old) { return static_cast<uint32_t>(old.stamp.bits ^ bits) == 0; });
        const unsigned atomic =
            which([](const Record& old) { return old.stamp.has(Stamp::is_atomic); });
        // If an earlier read is still there, nobody has written since, unless atomically.
        const bool is_reread =
            !fresh.stamp.has(Stamp::writes) && fitting != 0 && (atomic & ~own) == 0;
        if ((empty | own) != 0b1111 && !is_reread) {
            const unsigned before = which([&](const Record& old) {
                const auto [slot, time] = old.stamp.epoch();
                return (slot - 1 < known_slots - 1) & (time <= known[slot % known_slots]);
            });
            const unsigned apart = which([&](const Record& old) {
                const uint64_t kinds = old.stamp.bits | bits;
                return ((old.stamp.bits & bits & Stamp::bytes) == 0) |
                       ((kinds & Stamp::writes) == 0) |
                       ((old.stamp.bits & bits & Stamp::is_atomic) != 0);
            });
            const unsigned harmless = own | apart | (fresh.stamp.has(Stamp::writes) ? 0 : before);
            if (harmless != 0b1111) return false;
        }
        if (fitting == 0) fitting = which([&](const Record& old) { return is_sequel(old, fresh); });
        // An older write of the same bytes would only take up room.
        const unsigned replaced = which([&](const Record& old) {
            const uint64_t both = old.stamp.bits & bits;
            return ((both & Stamp::bytes) != 0) &
                   (((both & Stamp::writes) | (bits & Stamp::is_atomic)) == Stamp::writes);
        });
        if ((fitting | empty) == 0 || (replaced & ~fitting) != 0) return false;
        Record& place = records[std::countr_zero(fitting != 0 ? fitting : empty)];
        const Record old = whole(place);
        fresh.stamp.bits |= is_sequel(old, fresh) ? old.stamp.bits : 0;
        put(place, fresh);
        return true;
    }

    // `is_done(old)` says that an access is ordered before the new one, or has been reported.
    template <class IsDone>
    [[gnu::always_inline]] void add(Record fresh, IsDone is_done) {
        Record* vacant = nullptr;
        for (Record& place : records) {
            Record old = whole(place);
            if (old.stamp.bits != 0) {
                if (is_sequel(old, fresh)) {
                    fresh.stamp.bits |= old.stamp.bits;
                } else if (!old.stamp.overlaps(fresh.stamp) || !fresh.stamp.outranks(old.stamp) ||
                           old.stamp.has(Stamp::is_mark) || !is_done(old.stamp)) {
                    continue;
                }
                old.stamp.bits &= ~(fresh.stamp.bits & Stamp::bytes);
                if (!old.stamp.has(Stamp::bytes)) old = {};
                put(place, old);
            }
            if (vacant == nullptr && old.stamp.bits == 0) vacant = &place;
        }
        put(vacant != nullptr ? *vacant : least_needed(fresh.stamp, is_done), fresh);
    }

    Record records[4];

private:
    // A bit for each that passes. To an emulator a branch costs as much as a dozen instructions.
    template <class Test>
    [[gnu::always_inline]] unsigned which(Test test) const {
        const auto bit = [&](int index) {
            return static_cast<unsigned>(test(records[index])) << index;
        };
        unsigned bits = bit(0) | bit(1) | bit(2) | bit(3);
        asm("" : "+r"(bits));
        return bits;
    }

    // As in a loop over bytes: they differ in nothing else.
    static bool is_sequel(const Record& old, const Record& fresh) {
        const auto origin = [](const Record& record) {
            return std::bit_cast<uint64_t>(record.origin);
        };
        return ((origin(old) ^ origin(fresh)) | (old.stamp.bits ^ fresh.stamp.bits) >> 8) == 0;
    }

#ifdef __SSE__
    using Bits [[gnu::may_alias, gnu::vector_size(16)]] = uint64_t;
    static Record whole(const Record& from) {
        return __builtin_bit_cast(Record, Bits(*reinterpret_cast<const volatile Bits*>(&from)));
    }
    static void put(Record& to, Record from) {
        *reinterpret_cast<volatile Bits*>(&to) = __builtin_bit_cast(Bits, from);
    }
#else  // The kernel is not interrupted.
    static Record whole(const Record& from) {
        return from;
    }
    static void put(Record& to, Record from) {
        to = from;
    }
#endif

    // The first place keeps a write that many read. Among equals, the earliest and the latest stay.
    template <class IsDone>
    Record& least_needed(Stamp fresh, IsDone is_done) {
        const auto worth = [&](const Record& old) {
            if (old.stamp.has(Stamp::is_mark)) return 10;
            return (is_done(old.stamp) ? 0 : 4) + (old.stamp.has(Stamp::writes) ? 2 : 0) +
                   (&old == records ? 3 : 0);
        };
        Record* least = &records[2 + (fresh.epoch().slot + fresh.epoch().time) % 2];
        for (Record& record : records) {
            if (worth(record) < worth(*least)) least = &record;
        }
        return *least;
    }
};

// An address, and above it the number of its address space.
using Place = uint64_t;
inline constexpr int address_bits = 47;

inline uintptr_t address_in(Place place) {
    return place % (uint64_t{1} << address_bits);
}

struct ShadowPage {
    static constexpr size_t size = 4096, line_size = 128;
    static constexpr size_t grain = 16;  // Every block of the heap is aligned to it.
    struct Line {
        Cell cells[line_size / 8];
    };

    bool is_freed(Place place) const {
        const size_t index = place % size / grain;
        return (freed[index / 64] >> index % 64 & 1) != 0;
    }
    Line*& line_of(Place place) { return lines[place % size / line_size]; }
    static Cell& cell_of(Line& line, Place place) { return line.cells[place % line_size / 8]; }

    uint64_t number = 0;  // Its first place, divided by its size.
    uint64_t freed[size / grain / 64] = {};
    Line* lines[size / line_size] = {};  // Null where nothing is on record.
};

// Those that were used last.
struct RecentPages {
    ShadowPage*& entry_for(Place place) { return pages[place / ShadowPage::size % 4096]; }
    ShadowPage* find(Place place) {
        ShadowPage* page = entry_for(place);
        return page != nullptr && page->number == place / ShadowPage::size ? page : nullptr;
    }

    ShadowPage* pages[4096] = {};
};

}  // namespace weft::hooks
