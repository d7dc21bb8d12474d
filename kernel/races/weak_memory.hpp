// Atomics and fences by their memory order ([atomics.order], [intro.races]).
//
// Each operation makes the order that the language gives it. Under the weak model a word also keeps
// its last few stores: a load may read any that coherence allows, and a store may slip in before
// others likewise. The sequentially consistent operations are ordered as they were run.
#pragma once

#include <optional>

#include "kernel/races/words.hpp"
#include "lib/base/random.hpp"
#include "lib/hooks/abi.hpp"

namespace kernel::races {

using weft::Order;
using weft::hooks::AtomicOperation;

inline bool acquires(Order order) {
    return order != Order::relaxed && order != Order::release;
}

inline bool releases(Order order) {
    return order >= Order::release;
}

struct History {
    struct Store {
        uint64_t value = 0;
        int64_t replaced_at = INT64_MAX;
        Clock released;
        // Whoever comes after its writer, or after one of its readers, cannot go back behind it.
        Epoch witnesses[5];
        // If one of those was sequentially consistent: the first fence after that.
        uint32_t first_fence = UINT32_MAX;
        uint8_t witness_count = 0, misses = 0;
        bool is_update = false;
    };

    Store stores[8];  // In modification order.
    uint32_t count = 0;
    uint8_t size = 0;
};

class Atomics {
public:
    // A store reaches everybody in a reasonable time, and ends every spin.
    static constexpr int64_t longest_delay = 50'000'000;
    static constexpr uint8_t most_misses = 8;

    explicit constexpr Atomics(Words& words) : words_(words) {}

    // One choice in `rarity` is a weak one. With 0 there are none.
    void be_weak(uint32_t rarity, uint64_t seed) {
        rarity_ = rarity;
        dice_ = base::Random(seed);
    }
    bool is_weak() const { return rarity_ != 0; }
    // From now on there are no dice: an operation misses so many stores, or as many as it may.
    void dictate(uint8_t misses) { dictated_ = misses; }
    // How many the latest operation has missed, if that has not been asked before.
    uint8_t take_misses() { return std::exchange(misses_, 0); }
    // For when a load may see an older store for some other reason.
    void keep_all_releases() { keeps_releases_ = true; }

    // Returns what a load gives, or what memory holds after a store. `now` is in nanoseconds.
    // `midway()` is called after it has acquired, and before it releases.
    template <class Midway>
    uint64_t perform(Strand& strand, Place place, const AtomicOperation& operation, int64_t now,
                     Midway midway) {
        Word& word = words_.at(place, operation.size);
        // As in a loop, it is its own last release that it finds, and that it renews.
        if (word.released.is_like(strand.clock) && (word.last_releaser == strand.slot()) &&
            !word.is_overlapped && !is_weak() && (strand.fenced.own().time == 0)) {
            midway();
            const bool writes = operation.kind >= AtomicOperation::Kind::store;
            if (writes && releases(operation.order)) strand.release(word.released);
            return operation.left;
        }
        const Attempt attempt = begin(strand, word, operation, now);
        midway();
        return end(strand, attempt, operation, now);
    }
    void fence(Strand& strand, Order order);

private:
    using Store = History::Store;

    struct Attempt {
        Word& word;
        uint32_t index;  // In its history, if it has one.
    };

    Attempt begin(Strand& strand, Word& word, const AtomicOperation& operation, int64_t now);
    uint64_t end(Strand& strand, Attempt attempt, const AtomicOperation& operation, int64_t now);
    History* history_of(Word& word, const AtomicOperation& operation) const;
    bool binds(const Store& store, const Strand& strand, Order order) const;
    uint32_t choose(History& history, const Strand& strand, Order order, int64_t now);
    void witness(Store& store, const Strand& strand, Order order) const;
    static uint64_t insert(History& history, uint32_t index, Store store, int64_t now);

    Words& words_;
    base::Random dice_;
    uint32_t rarity_ = 0;
    std::optional<uint8_t> dictated_;
    uint8_t misses_ = 0;
    bool keeps_releases_ = false;
    // What had happened before any sequentially consistent fence, as of each of the last few.
    uint32_t fences_ = 0;
    Clock before_fence_[16];
};

}  // namespace kernel::races
