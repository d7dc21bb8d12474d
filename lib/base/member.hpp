// From a member back to the object around it, for the intrusive containers.
#pragma once

#include <bit>
#include <cstddef>

namespace base {

// In the Itanium C++ ABI a pointer to a data member is its offset.
template <class T, class Member>
T& owner_of(Member& member, Member T::*field) {
    return *reinterpret_cast<T*>(reinterpret_cast<char*>(&member) -
                                 std::bit_cast<ptrdiff_t>(field));
}

// Null stays null.
template <class T, class Member>
T* owner_of(Member* member, Member T::*field) {
    if (member == nullptr) return nullptr;
    T* owner = &owner_of(*member, field);
    __builtin_assume(owner != nullptr);
    return owner;
}

// Lets a range-for walk any container that has next(). The current item must stay in it.
template <class Container, class T>
struct Cursor {
    T* item;

    T& operator*() const { return *item; }
    void operator++() { item = Container::next(*item); }
    bool operator==(const Cursor&) const = default;
};

}  // namespace base
