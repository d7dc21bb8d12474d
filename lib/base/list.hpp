// An intrusive doubly linked list. It never allocates, and all-zero bytes are an empty list.
#pragma once

#include "lib/base/member.hpp"

namespace base {

struct ListLink {
    ListLink* next = nullptr;
    ListLink* previous = nullptr;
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
        ListLink& link = item.*Link;
        (link.previous != nullptr ? link.previous->next : first_) = link.next;
        (link.next != nullptr ? link.next->previous : last_) = link.previous;
    }

    T* pop_front() {
        T* item = first();
        if (item != nullptr) remove(*item);
        return item;
    }

    Cursor<List, T> begin() const { return {first()}; }
    Cursor<List, T> end() const { return {nullptr}; }

private:
    void link(ListLink& link, ListLink* previous, ListLink* next) {
        link = {next, previous};
        (previous != nullptr ? previous->next : first_) = &link;
        (next != nullptr ? next->previous : last_) = &link;
    }

    ListLink* first_ = nullptr;
    ListLink* last_ = nullptr;
};

}  // namespace base
