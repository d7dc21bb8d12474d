// One thread's store buffer under x86's total store order (Sewell and others, 2010).
//
// There is one CPU underneath. So a running thread's stores are simply in memory, and the buffer
// has what each has replaced. To hide them from the others, the two are exchanged.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace kernel::races {

// `memory(address)` gives a pointer, or null if the page is gone.
class StoreBuffer {
public:
    static constexpr size_t capacity = 16, largest = 16;

    size_t size() const { return count_; }
    bool is_hidden() const { return is_hidden_; }

    // The next three only while it is not hidden.
    void drain() { count_ = 0; }
    // Before the store. It lies in one page, and is no larger than `largest`.
    void add(uintptr_t address, size_t size, const std::byte* old) {
        if (count_ == capacity) pop();
        Store& store = at(count_++);
        store = {address, size};
        std::copy_n(old, size, store.bytes);
    }
    // All but the last `kept` stay in memory. So do all if the very last has changed nothing, since
    // it may be yet to come.
    template <class Memory>
    void hide(size_t kept, Memory memory) {
        while (count_ > kept) pop();
        if (count_ == 0) return;
        const Store& last = at(count_ - 1);
        const std::byte* bytes = memory(last.address);
        if (bytes == nullptr || std::equal(bytes, bytes + last.size, last.bytes)) return drain();
        for (size_t i = count_; i-- != 0;) exchange(at(i), memory);
        is_hidden_ = true;
    }

    // The rest only while it is hidden.
    template <class Memory>
    void reveal(Memory memory) {
        for (size_t i = 0; i < count_; ++i) exchange(at(i), memory);
        is_hidden_ = false;
    }
    template <class Memory>
    void drain_hidden(size_t count, Memory memory) {
        for (; count != 0 && count_ != 0; --count, pop()) exchange(at(0), memory);
    }
    // How many of its stores touch that range.
    size_t count_in(uintptr_t address, size_t size) {
        size_t count = 0;
        for (size_t i = 0; i < count_; ++i) {
            count += at(i).address < address + size && address < at(i).address + at(i).size ? 1 : 0;
        }
        return count;
    }

private:
    struct Store {
        uintptr_t address;
        size_t size;
        std::byte bytes[largest];
    };

    Store& at(size_t index) { return stores_[(first_ + index) % capacity]; }
    void pop() { ++first_, --count_; }

    template <class Memory>
    static void exchange(Store& store, Memory memory) {
        std::byte* bytes = memory(store.address);
        if (bytes != nullptr) std::swap_ranges(bytes, bytes + store.size, store.bytes);
    }

    Store stores_[capacity];
    size_t first_ = 0, count_ = 0;
    bool is_hidden_ = false;
};

}  // namespace kernel::races
