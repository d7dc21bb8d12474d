// An intrusive ordered set for queues, whose items mostly join at the back and leave at the front.
// Those two, first() and next() are O(1), amortised, and everything is O(log n) at worst. It never
// allocates, and all-zero bytes are an empty list.
//
// It is a linked list, some of whose items are also in a tree, the index. No more than two strides
// of items in a row are outside the index, so a search walks no further than that.
#pragma once

#include <cstdint>

#include "lib/base/detour.hpp"
#include "lib/base/tree.hpp"

namespace base {

struct SortedLink {
    SortedLink() {}  // NOLINT(modernize-use-equals-default): the rest is set as it is needed.

    SortedLink* next;      // Null for the last.
    SortedLink* previous;  // The first's is the last.
    bool is_indexed = false;
    TreeLink index_link;
};

// As for a Tree: `Before{}(a, b)` says whether a goes before b, equal items keep their order of
// insertion, and what orders an item must not change while it is in the list.
template <class T, SortedLink T::*Link, class Before>
class SortedList {
public:
    static constexpr uint32_t stride = 16;

    bool empty() const { return first_ == nullptr; }
    T* first() const { return owner_of(first_, Link); }
    T& front() const { return item_at(*first_); }  // Of one that is not empty.
    static T* next(T& item) { return owner_of((item.*Link).next, Link); }

    [[gnu::always_inline]] void insert(T& item) {
        SortedLink& link = item.*Link;
        link.next = nullptr;
        if (first_ == nullptr) {
            first_ = link.previous = &link;
            return;
        }
        SortedLink& last = *first_->previous;
        if (Before{}(item, item_at(last))) return insert_within(link);
        link.previous = &last;
        first_->previous = last.next = &link;
        if (++appended_ % stride == 0) index_last_if_due();
    }

    [[gnu::always_inline]] void remove(T& item) {
        SortedLink& link = item.*Link;
        if (first_ == &link) return remove_first(item);
        if (link.is_indexed) unindex(link);
        link.previous->next = link.next;
        (link.next != nullptr ? link.next : first_)->previous = link.previous;
    }

    // The same, for one that is known to be the first.
    [[gnu::always_inline]] void remove_first(T& item) {
        SortedLink& link = item.*Link;
        if (link.is_indexed) drop_from_index(link);
        SortedLink* second = link.next;
        if (second != nullptr) second->previous = link.previous;
        first_ = second;
    }

    // The first item that satisfies `reached`, which must be false up to some point in the order
    // and true from there on. Null if there is none.
    template <class Predicate>
    T* first_where(Predicate reached) const {
        if (first_ == nullptr || reached(item_at(*first_))) return first();
        SortedLink* found =
            index_.first_where([&](SortedLink& at) { return reached(item_at(at)); });
        SortedLink* before = (found != nullptr ? found : first_)->previous;
        for (; reached(item_at(*before)); before = before->previous) found = before;
        return owner_of(found, Link);
    }

    Cursor<SortedList, T> begin() const { return {first()}; }
    Cursor<SortedList, T> end() const { return {nullptr}; }

private:
    static T& item_at(const SortedLink& link) {
        return owner_of(const_cast<SortedLink&>(link), Link);
    }

    struct LinkBefore {
        bool operator()(const SortedLink& a, const SortedLink& b) const {
            return Before{}(item_at(a), item_at(b));
        }
    };

    WEFT_DETOUR void insert_within(SortedLink& link) {
        const T& item = item_at(link);
        SortedLink& after =
            first_where([&](const T& other) { return Before{}(item, other); })->*Link;
        link.next = &after;
        link.previous = after.previous;
        (first_ == &after ? first_ : after.previous->next) = &link;
        after.previous = &link;
        add_to_index(link);
    }

    // A short list has no index, however many pass through it.
    WEFT_DETOUR void index_last_if_due() {
        const SortedLink* link = first_->previous;
        for (uint32_t seen = 0; seen < stride; ++seen, link = link->previous) {
            if (link->is_indexed || link == first_) return;
        }
        add_to_index(*first_->previous);
    }

    // For one that is not the first. The one before takes its place, or two rows would join.
    WEFT_DETOUR void unindex(SortedLink& link) {
        if (link.previous->is_indexed) return drop_from_index(link);
        index_.substitute(link, *link.previous);
        link.previous->is_indexed = true;
        link.is_indexed = false;
    }

    void add_to_index(SortedLink& link) {
        index_.insert(link);
        link.is_indexed = true;
    }

    WEFT_DETOUR void drop_from_index(SortedLink& link) {
        index_.remove(link);
        link.is_indexed = false;
    }

    SortedLink* first_ = nullptr;
    uint32_t appended_ = 0;
    Tree<SortedLink, &SortedLink::index_link, LinkBefore> index_;
};

}  // namespace base
