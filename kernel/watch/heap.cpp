#include "kernel/watch/heap.hpp"

#include "kernel/process/process.hpp"
#include "kernel/watch/origins.hpp"
#include "kernel/watch/stores.hpp"

namespace kernel::watch {
namespace {

using weft::hooks::Freeing;

class Quarantine {
public:
    // The oldest leaves, and so does this one if there is no room for it.
    Freeing add(void* block, size_t size) {
        Held& place = held_[next_++ % std::size(held_)];
        bytes_ -= place.size;
        void* const oldest = std::exchange(place, {}).block;
        if (size > small && (size > largest || bytes_ > most_bytes)) return {oldest, block};
        place = {block, size};
        bytes_ += size;
        return {oldest, nullptr};
    }

    void* take_out(void* block) {
        for (Held& held : held_) {
            if (held.block != block) continue;
            bytes_ -= held.size;
            return std::exchange(held, {}).block;
        }
        return nullptr;
    }

private:
    static constexpr size_t small = base::kib, largest = 64 * base::kib, most_bytes = base::mib;

    struct Held {
        void* block;
        size_t size;
    };

    size_t next_ = 0, bytes_ = 0;
    Held held_[1024] = {};
};

constinit Quarantine quarantine;
constinit bool is_holding = false;

}  // namespace

void heap::begin_run(bool has_quarantine) {
    is_holding = has_quarantine;
}

void heap::forget_quarantine() {
    new (&quarantine) Quarantine;
}

}  // namespace kernel::watch

using namespace kernel;
using namespace kernel::watch;

void weft_note_allocation(uintptr_t block, size_t size, const weft::hooks::HookFrame* frame) {
    const Note self;
    if (self) detector.allocate(*self, self->place_of(block), size, origins::of(*frame));
}

Freeing weft_note_free(uintptr_t address, bool may_hold, const weft::hooks::HookFrame* frame) {
    void* const pointer = reinterpret_cast<void*>(address);
    const Note self;
    if (!self || address >= arch::lower_half_end) return {nullptr, pointer};
    stores::drain(*self);
    const races::Block* block = detector.free(*self, self->place_of(address), origins::of(*frame));
    if (!is_holding || !current_process().is_first) return {nullptr, pointer};
    // The allocator then sees a second free as it would have without all this.
    if (block == nullptr) return {quarantine.take_out(pointer), pointer};
    return may_hold ? quarantine.add(pointer, block->size) : Freeing{nullptr, pointer};
}

void weft_note_survival(uintptr_t block) {
    if (const Watched* self = running()) detector.take_back_free(self->place_of(block));
}
