#include "kernel/races/clock.hpp"

namespace kernel::races {

void Clock::destroy(Node* node) {
    if (node->height != 0) {
        for (Node* child : node->children) drop(child);
    }
    pool.destroy(node);
}

// If the result equals one of the two it is that one, so that clocks that agree come to share.
Clock::Node* Clock::merged(Node* one, Node* other) {
    if (one == nullptr || one == other) return share(other);
    if (other == nullptr) return share(one);
    if (one->height < other->height) std::swap(one, other);
    Node* result = pool.make<Node>(one->height);
    bool is_one = true, is_other = one->height == other->height;
    if (one->height == 0) {
        for (uint32_t i = 0; i < slots_in_a_leaf; ++i) {
            result->times[i] = std::max(one->times[i], other->times[i]);
            is_one &= result->times[i] == one->times[i];
            is_other &= result->times[i] == other->times[i];
        }
    } else {
        for (uint32_t i = 0; i < Node::fan_out; ++i) {
            Node* const lower = i == 0 ? other : nullptr;
            Node* const part = one->height == other->height ? other->children[i] : lower;
            result->children[i] = merged(one->children[i], part);
            is_one &= result->children[i] == one->children[i];
            is_other &= result->children[i] == part;
        }
    }
    if (!is_one && !is_other) return result;
    drop(result);
    return share(is_other ? other : one);
}

Clock::Node* Clock::only(Epoch epoch) {
    Node* node = pool.make<Node>(0U);
    node->times[epoch.slot % slots_in_a_leaf] = epoch.time;
    while (epoch.slot >= node->span()) {
        Node* parent = pool.make<Node>(node->height + 1);
        parent->children[epoch.slot / node->span() % Node::fan_out] = node;
        node = parent;
    }
    return node;
}

uint32_t Clock::time_in_tree(uint32_t slot) const {
    for (const Node* node = root_; node != nullptr && slot < node->span();) {
        if (node->height == 0) return node->times[slot];
        const uint32_t share = node->span() / Node::fan_out;
        node = node->children[slot / share];
        slot %= share;
    }
    return 0;
}

void Clock::merge(Node* other) {
    if (other != root_ && other != nullptr) drop(std::exchange(root_, merged(root_, other)));
}

void Clock::raise(Epoch epoch) {
    if (epoch.time <= time_in_tree(epoch.slot)) return;
    if (root_ != nullptr && root_->height == 0 && epoch.slot < slots_in_a_leaf) {
        Node* copy = pool.make<Node>(*root_);
        copy->references = 1;
        copy->times[epoch.slot] = epoch.time;
        return drop(std::exchange(root_, copy));
    }
    Node* path = only(epoch);
    merge(path);
    drop(path);
}

[[gnu::noinline]] void Clock::join_in_full(const Clock& other) {
    merge(other.root_);
    if (other.own_.slot != own_.slot) raise(other.own_);
}

[[gnu::noinline]] void Clock::absorb_in_full(const Clock& other) {
    const Epoch fresh{other.own_.slot, std::max(other.own_.time, time_of(other.own_.slot))};
    merge(other.root_);
    if (other.own_.time == 0) {
        own_.time = std::max(own_.time, time_in_tree(own_.slot));
        return;
    }
    if (own_.slot != fresh.slot) raise(own_);
    own_ = fresh;
}

const uint32_t* Clock::first_leaf() const {
    static constexpr uint32_t nothing[slots_in_a_leaf] = {};
    const Node* node = root_;
    while (node != nullptr && node->height != 0) node = node->children[0];
    return node != nullptr ? node->times : nothing;
}

}  // namespace kernel::races
