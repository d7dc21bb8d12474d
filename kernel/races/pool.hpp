// The memory of this folder, which finds races and uses of freed memory by happens-before, and
// chooses what a load sees under the C++ memory model. It knows no kernel, and is tested on the
// host.
#pragma once

#include <utility>

#include "lib/base/arena.hpp"

namespace kernel::races {

// It never fails. Instead it runs low while there is enough left for any one step, and whoever
// asks for a step looks at that first.
class Pool {
public:
    constexpr Pool() = default;
    explicit Pool(std::span<std::byte> memory)
        : arena_(memory), start_(memory.data()), reserve_(memory.size() / 16) {}

    bool is_low() const { return arena_.room() <= reserve_; }
    size_t reserve() const { return reserve_; }

    // Room for one.
    template <class T>
    void* take() {
        Spare*& spare = spare_of<T>();
        if (spare != nullptr) return std::exchange(spare, spare->next);
        return arena_.take<std::byte>(rounded<T>, grain).data();
    }

    template <class T, class... Arguments>
    T* make(Arguments&&... arguments) {
        return new (take<T>()) T{std::forward<Arguments>(arguments)...};
    }

    template <class T>
    void destroy(T* item) {
        if (item == nullptr) return;
        item->~T();
        Spare*& spare = spare_of<T>();
        spare = new (item) Spare{spare};
    }

    // A short name for an item.
    uint32_t id_of(const void* item) const {
        return (static_cast<const std::byte*>(item) - start_) / grain;
    }
    template <class T>
    T& with_id(uint32_t id) const {
        return *reinterpret_cast<T*>(start_ + id * grain);
    }

private:
    static constexpr size_t grain = 16, largest = 1024;
    template <class T>
    static constexpr size_t rounded = base::align_up(sizeof(T), grain);

    struct Spare {
        Spare* next;
    };

    template <class T>
    Spare*& spare_of() {
        static_assert(sizeof(T) <= largest);
        return spares_[rounded<T> / grain];
    }

    base::Arena arena_;
    std::byte* start_ = nullptr;
    size_t reserve_ = 0;
    Spare* spares_[largest / grain + 1] = {};
};

inline constinit Pool pool;

}  // namespace kernel::races
