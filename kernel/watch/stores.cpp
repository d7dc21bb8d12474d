#include "kernel/watch/stores.hpp"

#include "kernel/space/app_memory.hpp"

namespace kernel::watch {
namespace {

using races::StoreBuffer;

struct Hidden {
    StoreBuffer* stores = nullptr;
    const arch::PageTable* root = nullptr;
    bool is_missed = false;  // Another thread has just looked at one of its places.
};

constinit Hidden hidden[16];
constinit size_t hidden_count = 0;
constinit bool is_buffering = false;
constinit uint64_t laziness = 1;  // For how many events a store stays hidden, on average.

// Every page that is asked for has been written, so it is the process's own.
auto memory_of(const arch::PageTable* root) {
    return [=](uintptr_t address) { return const_cast<std::byte*>(root->translate(address)); };
}

void drain_hidden(const Hidden& entry, size_t count = StoreBuffer::capacity) {
    entry.stores->drain_hidden(count, memory_of(entry.root));
}

StoreBuffer* own_buffer() {
    const auto* self = static_cast<const Watched*>(current_thread().watch_notes);
    return self != nullptr ? self->stores : nullptr;
}

}  // namespace

void stores::begin_run() {
    constexpr uint64_t choices[] = {6, 64, 1024};
    is_buffering = settings.model == Settings::Model::tso;
    laziness = choices[dice.below(std::size(choices))];
    if (is_buffering) atomics.keep_all_releases();
}

bool stores::are_buffered() {
    return is_buffering;
}

void stores::add(Watched& self, uintptr_t address, size_t size) {
    std::byte old[StoreBuffer::largest];
    if (!is_buffering || size - 1 >= sizeof old || address % page_size + size > page_size ||
        app_memory::read(old, address, size) != Status::ok) {
        return drain(self);
    }
    if (self.stores == nullptr) self.stores = pool.make<StoreBuffer>();
    self.stores->add(address, size, old);
}

void stores::drain_all(uintptr_t address, size_t size) {
    for (const Hidden& entry : std::span(hidden, hidden_count)) {
        if (entry.stores->count_in(address, size) != 0) drain_hidden(entry);
    }
}

void stop_buffering() {
    if (!std::exchange(is_buffering, false)) return;
    limits.has_lost_model = true;
    stores::drain_all();
}

void hide_stores() {
    StoreBuffer* own = is_buffering && is_on ? own_buffer() : nullptr;
    if (own == nullptr || own->size() == 0 || hidden_count == std::size(hidden)) return;
    if (weakness == Weakness::none) return;
    const bool keeps_all = weakness == Weakness::dictated || dice.below(8) != 0;
    const size_t kept = keeps_all ? own->size() : dice.below(own->size());
    own->hide(kept, memory_of(current_task().root));
    if (own->is_hidden()) hidden[hidden_count++] = {own, current_task().root};
}

void reveal_stores() {
    for (Hidden& entry : std::span(hidden, hidden_count)) {
        if (entry.stores != own_buffer()) continue;
        entry.stores->reveal(memory_of(entry.root));
        entry = hidden[--hidden_count];
        return;
    }
}

// What goes wrong once a store has been missed mostly shows only when it has arrived after all.
void pass_time(uintptr_t address, size_t size, bool reads, bool is_spinning) {
    if (hidden_count == 0) return;
    show_running();
    // They arrive in memory, beneath the running thread's own.
    StoreBuffer* own = own_buffer();
    const auto memory = memory_of(current_task().root);
    if (own != nullptr) own->hide(own->size(), memory);
    for (Hidden& entry : std::span(hidden, hidden_count)) {
        StoreBuffer& buffer = *entry.stores;
        if (weakness == Weakness::dictated && !is_spinning) {
            while (buffer.count_in(address, size) > dictated_misses) drain_hidden(entry, 1);
        } else if (is_spinning || (entry.is_missed && dice.below(4) != 0)) {
            drain_hidden(entry);
        } else if (dice.below(laziness) == 0) {
            drain_hidden(entry, 1);
        }
        const size_t missed = buffer.count_in(address, size);
        entry.is_missed = reads && missed != 0;
        outcome.misses = std::max<size_t>(outcome.misses, missed);
    }
    if (own != nullptr) own->reveal(memory);
}

}  // namespace kernel::watch
