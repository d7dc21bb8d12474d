#include "kernel/watch/stores.hpp"

namespace kernel::watch {
namespace {

using races::Word;
using weft::hooks::Step;

void step_on_word(Watched& self, Step step, Word& word, uint64_t detail) {
    switch (step) {
        case Step::lock_for_writing:
            self.acquire(word.released);
            self.acquire(word.by_readers);
            word.owner = &self;
            return;
        case Step::unlock_either:
            if (word.owner != &self) return self.release(word.by_readers);
            word.owner = nullptr;
            return self.release(word.released);
        case Step::inherit: self.acquire(bequest); return self.acquire(word.released);
        case Step::set_up_barrier:
            word.barrier = pool.make<races::Barrier>(static_cast<uint32_t>(detail));
            return;
        case Step::arrive:
            // One that another program has set up counts as crowded.
            if (word.barrier == nullptr) word.barrier = pool.make<races::Barrier>(0U);
            self.barrier = word.barrier;
            self.ticket = self.barrier->arrive(self);
            return;
        case Step::begin_once:
            // An earlier one has left by an exception.
            if (word.owner != nullptr) self.learn_from(*word.owner);
            word.owner = &self;
            return;
        case Step::aim_join: self.joining = static_cast<Watched*>(word.owner); return;
        default: return;
    }
}

}  // namespace
}  // namespace kernel::watch

using namespace kernel;
using namespace kernel::watch;

void weft_note_acquire(uintptr_t object) {
    const Note self;
    if (!self || object >= arch::lower_half_end) return;
    stores::drain(*self);
    words.acquire(*self, word_of(*self, object));
    if (!weft_view.buffers_stores) weft_view.drained_entry(object) = object;
}

void weft_note_release(uintptr_t object) {
    const Note self;
    if (!self || object >= arch::lower_half_end) return;
    stores::drain(*self);
    const void*& relocks = weft_view.own.relocks;
    if (reinterpret_cast<uintptr_t>(relocks) == object) relocks = nullptr;
    words.release(*self, word_of(*self, object));
}

void weft_note_step(weft::hooks::Step step, uintptr_t object, uint64_t detail) {
    const Note self;
    if (!self || object >= arch::lower_half_end) return;
    const auto order = static_cast<Order>(detail);
    if (step != Step::fence || order == Order::seq_cst) stores::drain(*self);
    switch (step) {
        case Step::depart:
            return self->barrier != nullptr ? self->barrier->depart(*self, self->ticket) : void();
        case Step::end_join: return end_join(*self);
        case Step::excuse: return (void)detector.mark(*self, self->place_of(object), detail);
        case Step::grow: return detector.grow(self->place_of(object), detail);
        case Step::fence: return atomics.fence(*self, order);
        default: return step_on_word(*self, step, words.at(word_of(*self, object)), detail);
    }
}
