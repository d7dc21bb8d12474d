#include "kernel/watch/heap.hpp"

#include "kernel/process/process.hpp"
#include "kernel/watch/origins.hpp"
#include "kernel/watch/stores.hpp"

namespace kernel::watch {
namespace {

class Quarantine {
public:
    static constexpr size_t largest_block = 64 * base::kib;

    void add(uintptr_t block, size_t size) {
        held_[next_++ % capacity] = {block, size};
        bytes_ += size;
    }
    bool has_room() const { return next_ - first_ < capacity; }

    // Makes it the next to leave, if it is here.
    void hasten(uintptr_t block) {
        for (size_t i = first_; i != next_; ++i) {
            if (held_[i % capacity].block != block) continue;
            std::swap(held_[i % capacity], held_[first_ % capacity]);
            is_hurried_ = true;
        }
    }

    uintptr_t take_overdue() {
        if (!std::exchange(is_hurried_, false) && has_room() && bytes_ <= most_bytes) return 0;
        const Held oldest = held_[first_++ % capacity];
        bytes_ -= oldest.size;
        return oldest.block;
    }

    void clear() { first_ = next_ = bytes_ = 0; }

private:
    static constexpr size_t capacity = 1024, most_bytes = base::mib;

    struct Held {
        uintptr_t block;
        size_t size;
    };

    size_t first_ = 0, next_ = 0, bytes_ = 0;
    bool is_hurried_ = false;
    Held held_[capacity] = {};
};

constinit Quarantine quarantine;
constinit bool is_holding = false;

}  // namespace

void heap::begin_run(bool has_quarantine) {
    is_holding = has_quarantine;
}

void heap::forget_quarantine() {
    quarantine.clear();
}

}  // namespace kernel::watch

using namespace kernel;
using namespace kernel::watch;

void weft_note_allocation(uintptr_t block, size_t size, const weft::hooks::HookFrame* frame) {
    const Note self;
    if (self) detector.allocate(*self, self->place_of(block), size, origins::of(*frame));
}

bool weft_note_free(uintptr_t address, bool may_hold, const weft::hooks::HookFrame* frame) {
    const Note self;
    if (!self || address >= arch::lower_half_end) return false;
    stores::drain(*self);
    const races::Block* block = detector.free(*self, self->place_of(address), origins::of(*frame));
    if (!is_holding || !current_process().is_first) return false;
    // The allocator then sees a second free as it would have without all this.
    if (block == nullptr) return quarantine.hasten(address), false;
    if (!may_hold || block->size > Quarantine::largest_block || !quarantine.has_room())
        return false;
    return quarantine.add(address, block->size), true;
}

void weft_note_survival(uintptr_t block) {
    if (const Watched* self = running()) detector.take_back_free(self->place_of(block));
}

void* weft_note_overdue_block() {
    return reinterpret_cast<void*>(current_process().is_first ? quarantine.take_overdue() : 0);
}
