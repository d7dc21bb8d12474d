#include "lib/base/tree.hpp"

#include <algorithm>

namespace base {
namespace {

constexpr int lean(int side) {
    return side == 1 ? 1 : -1;
}

int side_of(const TreeLink& link) {
    return link.parent->child[1] == &link ? 1 : 0;
}

void adopt(TreeLink& parent, int side, TreeLink* child) {
    parent.child[side] = child;
    if (child != nullptr) child->parent = &parent;
}

}  // namespace

TreeLink* TreeShape::step(TreeLink& link, int side) {
    if (TreeLink* below = link.child[side]) {
        while (below->child[1 - side] != nullptr) below = below->child[1 - side];
        return below;
    }
    TreeLink* above = &link;
    while (above->parent != nullptr && side_of(*above) == side) above = above->parent;
    return above->parent;
}

// Makes whatever points down at `old_link` point at `new_link`.
void TreeShape::replace(TreeLink& old_link, TreeLink* new_link) {
    (old_link.parent != nullptr ? old_link.parent->child[side_of(old_link)] : root_) = new_link;
    if (new_link != nullptr) new_link->parent = old_link.parent;
}

void TreeShape::take_place(TreeLink& leaver, TreeLink& heir) {
    if (first_ == &leaver) first_ = &heir;
    replace(leaver, &heir);
    adopt(heir, 0, leaver.child[0]);
    adopt(heir, 1, leaver.child[1]);
    heir.tilt = leaver.tilt;
}

// Lifts the child on `side` above `top`.
void TreeShape::rotate(TreeLink& top, int side) {
    TreeLink& lifted = *top.child[side];
    replace(top, &lifted);
    adopt(top, side, lifted.child[1 - side]);
    adopt(lifted, 1 - side, &top);
    const int sign = lean(side);
    top.tilt -= sign * (1 + std::max(sign * lifted.tilt, 0));
    lifted.tilt -= sign * (1 - std::min(sign * top.tilt, 0));
}

// Mends a subtree that tilts by two, and returns its new top.
TreeLink& TreeShape::rebalance(TreeLink& top) {
    const int side = top.tilt > 0 ? 1 : 0;
    if (top.child[side]->tilt == -lean(side)) rotate(*top.child[side], 1 - side);
    rotate(top, side);
    return *top.parent;
}

void TreeShape::attach_below(TreeLink& link, TreeLink& parent, int side) {
    parent.child[side] = &link;
    if (first_ == &parent && side == 0) first_ = &link;
    // Walk up for as long as subtrees grow.
    for (TreeLink* grown = &link; grown->parent != nullptr; grown = grown->parent) {
        TreeLink& above = *grown->parent;
        above.tilt += lean(side_of(*grown));
        if (above.tilt == 0) return;
        if (above.tilt == 2 || above.tilt == -2) {
            rebalance(above);
            return;
        }
    }
}

void TreeShape::detach_from_many(TreeLink& link) {
    if (first_ == &link) first_ = step(link, 1);

    // An item with two children cannot just go. Its successor goes, and then takes its place.
    const bool forked = link.child[0] != nullptr && link.child[1] != nullptr;
    TreeLink& leaver = forked ? *step(link, 1) : link;
    TreeLink* above = leaver.parent;
    int side = above != nullptr ? side_of(leaver) : 0;
    replace(leaver, leaver.child[leaver.child[0] != nullptr ? 0 : 1]);
    if (forked) {
        take_place(link, leaver);
        if (above == &link) above = &leaver;
    }

    // Walk up for as long as subtrees shrink.
    while (above != nullptr) {
        above->tilt -= lean(side);
        if (above->tilt == 2 || above->tilt == -2) above = &rebalance(*above);
        if (above->tilt != 0 || above->parent == nullptr) return;
        side = side_of(*above);
        above = above->parent;
    }
}

}  // namespace base
