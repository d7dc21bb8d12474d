// The places that threads synchronise by: atomics, locks, and whatever else has an address.
#pragma once

#include "kernel/races/strand.hpp"
#include "lib/base/tree.hpp"

namespace kernel::races {

using weft::hooks::Place;

// A thread that leaves late must not learn what the quick ones have done in the next round.
class Barrier {
public:
    explicit Barrier(uint32_t count) : count_(count) {}

    // Returns the ticket for depart().
    uint64_t arrive(Strand& strand) {
        strand.release(arrived_);
        ++inside_;
        return round_;
    }

    void depart(Strand& strand, uint64_t ticket) {
        // With more threads than the count, nobody can tell who has passed with whom.
        if (ticket == round_ || is_crowded_) {
            is_crowded_ |= inside_ != count_;
            passed_ = arrived_;
            ++round_;
        }
        --inside_;
        strand.acquire(passed_);
    }

private:
    Clock arrived_, passed_;
    uint64_t round_ = 0;
    uint32_t count_, inside_ = 0;
    bool is_crowded_ = false;
};

struct History;

struct Word {
    ~Word();

    Place place = 0;
    uint8_t size = 0;
    bool is_overlapped = false;  // By another, as in a union.
    uint32_t last_releaser = 0;  // A slot.
    Clock released;
    Clock by_readers;  // Of a reader-writer lock.
    // The writer of that, the last to begin a once, or the thread that this is the handle of.
    Strand* owner = nullptr;
    Barrier* barrier = nullptr;  // It outlives the word, which may be freed as its waiters leave.
    History* history = nullptr;  // See weak_memory.hpp.
    base::TreeLink link;
};

class Words {
public:
    static constexpr size_t largest = 16;

    Word& at(Place place, size_t size = 1) {
        Word* word = recent_for(place);
        return word != nullptr && word->place == place && word->size >= size ? *word
                                                                             : look_up(place, size);
    }

    // Calls `visit` with the clock of each word that has a byte in common with `word`.
    template <class Visit>
    void for_each_release(const Word& word, Visit visit) {
        if (!word.is_overlapped) return visit(word.released);
        for_each_near(word.place, word.size, [&](Word& other) { visit(other.released); });
    }

    // As a lock does. No load goes back behind either.
    void acquire(Strand& strand, Place place, size_t size = 1);
    void release(Strand& strand, Place place, size_t size = 1);

    void forget(Place begin, Place end);

private:
    struct Before {
        bool operator()(const Word& one, const Word& other) const {
            return one.place < other.place;
        }
    };

    template <class Visit>
    void for_each_near(Place place, size_t size, Visit visit) {
        Word* word = tree_.first_where([&](const Word& at) { return at.place + largest > place; });
        for (; word != nullptr && word->place < place + size; word = tree_.next(*word)) {
            if (word->place + word->size > place) visit(*word);
        }
    }

    Word*& recent_for(Place place) { return recent_[(place / 4 ^ place / 256) % 64]; }
    Word& look_up(Place place, size_t size);

    base::Tree<Word, &Word::link, Before> tree_;
    Word* recent_[64] = {};
};

}  // namespace kernel::races
