// An intrusive ordered set (an AVL tree). It never allocates, all-zero bytes are an empty tree,
// first() is O(1) and everything else is O(log n).
#pragma once

#include <type_traits>

#include "lib/base/member.hpp"

namespace base {

// It means nothing outside a tree, so only a constant one is given a value.
struct TreeLink {
    constexpr TreeLink() {
        if (std::is_constant_evaluated()) *this = TreeLink(nullptr);
    }
    constexpr explicit TreeLink(TreeLink* above) : parent(above), child{}, tilt(0) {}

    TreeLink* parent;
    TreeLink* child[2];  // Before, after.
    int tilt;            // The height of child[1] less that of child[0].
};

// The part of a tree that does not depend on what it holds.
class TreeShape {
public:
    bool empty() const { return root_ == nullptr; }

protected:
    // Hangs `link` in a vacant place: on `side` of `parent`, or at the root of an empty tree.
    void attach(TreeLink& link, TreeLink* parent, int side) {
        link = TreeLink(parent);
        if (parent == nullptr) {
            root_ = first_ = &link;
        } else {
            attach_below(link, *parent, side);
        }
    }

    void detach(TreeLink& link) {
        // Queues mostly hold one item, so that case stays inline.
        if (root_ == &link && first_ == &link && link.child[1] == nullptr) {
            root_ = first_ = nullptr;
        } else {
            detach_from_many(link);
        }
    }

    void take_place(TreeLink& leaver, TreeLink& heir);

    // The neighbour in order: the next if `side` is 1, the previous if it is 0.
    static TreeLink* step(TreeLink& link, int side);

    TreeLink* root_ = nullptr;
    TreeLink* first_ = nullptr;

private:
    void attach_below(TreeLink& link, TreeLink& parent, int side);
    void detach_from_many(TreeLink& link);
    void replace(TreeLink& old_link, TreeLink* new_link);
    void rotate(TreeLink& top, int side);
    TreeLink& rebalance(TreeLink& top);
};

// `Before{}(a, b)` says whether a goes before b. Equal items keep their order of insertion. What
// orders an item must not change while it is in the tree.
template <class T, TreeLink T::*Link, class Before>
class Tree : public TreeShape {
public:
    T* first() const { return owner_of(first_, Link); }
    T* last() const {
        TreeLink* link = root_;
        while (link != nullptr && link->child[1] != nullptr) link = link->child[1];
        return owner_of(link, Link);
    }
    static T* next(T& item) { return owner_of(step(item.*Link, 1), Link); }
    static T* previous(T& item) { return owner_of(step(item.*Link, 0), Link); }

    void insert(T& item) {
        TreeLink* parent = nullptr;
        int side = 0;
        for (TreeLink* link = root_; link != nullptr; link = link->child[side]) {
            parent = link;
            side = Before{}(item, *owner_of(link, Link)) ? 0 : 1;
        }
        attach(item.*Link, parent, side);
    }

    void remove(T& item) { detach(item.*Link); }
    // `heir` must belong where `leaver` is.
    void substitute(T& leaver, T& heir) { take_place(leaver.*Link, heir.*Link); }

    // The first item that satisfies `reached`, which must be false up to some point in the order
    // and true from there on. Null if there is none.
    template <class Predicate>
    T* first_where(Predicate reached) const {
        TreeLink* found = nullptr;
        for (TreeLink* link = root_; link != nullptr;) {
            const bool here = reached(*owner_of(link, Link));
            if (here) found = link;
            link = link->child[here ? 0 : 1];
        }
        return owner_of(found, Link);
    }

    Cursor<Tree, T> begin() const { return {first()}; }
    Cursor<Tree, T> end() const { return {nullptr}; }
};

}  // namespace base
