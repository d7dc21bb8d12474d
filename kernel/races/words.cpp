#include "kernel/races/words.hpp"

#include "kernel/races/weak_memory.hpp"

namespace kernel::races {

Word::~Word() {
    pool.destroy(history);
}

Word& Words::look_up(Place place, size_t size) {
    Word* word = tree_.first_where([&](const Word& at) { return at.place >= place; });
    if (word == nullptr || word->place != place) {
        word = pool.make<Word>(place);
        tree_.insert(*word);
    }
    if (word->size < size) {
        word->size = size;
        for_each_near(place, size, [&](Word& other) {
            if (&other != word) other.is_overlapped = word->is_overlapped = true;
        });
    }
    return *(recent_for(place) = word);
}

void Words::acquire(Strand& strand, Place place, size_t size) {
    Word& word = at(place, size);
    pool.destroy(std::exchange(word.history, nullptr));
    for_each_release(word, [&](const Clock& clock) { strand.acquire(clock); });
}

void Words::release(Strand& strand, Place place, size_t size) {
    Word& word = at(place, size);
    pool.destroy(std::exchange(word.history, nullptr));
    word.last_releaser = strand.slot();
    strand.release(word.released);
}

void Words::forget(Place begin, Place end) {
    Word* word = tree_.first_where([&](const Word& at) { return at.place >= begin; });
    while (word != nullptr && word->place < end) {
        Word* next = tree_.next(*word);
        recent_for(word->place) = nullptr;
        tree_.remove(*word);
        pool.destroy(std::exchange(word, next));
    }
}

}  // namespace kernel::races
