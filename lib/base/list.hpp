// An intrusive doubly linked list. It never allocates, and all-zero bytes are an empty list.
#pragma once

#include <type_traits>

#include "lib/base/member.hpp"

namespace base {

// It means nothing outside a list, so only a constant one is given a value.
struct ListLink {
    constexpr ListLink() {
        if (std::is_constant_evaluated()) next = previous = nullptr;
    }

    ListLink* next;
    ListLink* previous;
};

template <class T, ListLink T::*Link>
class List {
public:
    bool empty() const { return first_ == nullptr; }
    T* first() const { return owner_of(first_, Link); }
    static T* next(T& item) { return owner_of((item.*Link).next, Link); }

    void push_front(T& item) { link(item.*Link, nullptr, first_); }
    void push_back(T& item) { link(item.*Link, last_, nullptr); }

    void remove(T& item) {
        const auto [next, previous] = item.*Link;
        (previous != nullptr ? previous->next : first_) = next;
        (next != nullptr ? next->previous : last_) = previous;
    }

    T* pop_front() {
        if (empty()) return nullptr;
        ListLink& link = *first_;
        first_ = link.next;
        (first_ != nullptr ? first_->previous : last_) = nullptr;
        return &owner_of(link, Link);
    }

    Cursor<List, T> begin() const { return {first()}; }
    Cursor<List, T> end() const { return {nullptr}; }

private:
    void link(ListLink& link, ListLink* previous, ListLink* next) {
        link.next = next;
        link.previous = previous;
        (previous != nullptr ? previous->next : first_) = &link;
        (next != nullptr ? next->previous : last_) = &link;
    }

    ListLink* first_ = nullptr;
    ListLink* last_ = nullptr;
};

}  // namespace base
