// Vector clocks: for each thread, the latest of its epochs that has happened before.
//
// A clock is a tree whose nodes never change and are shared, and one epoch beside it. So a copy
// costs nothing, a join costs by the difference, and 100,000 threads do not need the square.
#pragma once

#include <algorithm>

#include "kernel/races/pool.hpp"
#include "lib/hooks/shadow.hpp"

namespace kernel::races {

using weft::hooks::Epoch;

class Clock {
public:
    static constexpr uint32_t slots_in_a_leaf = weft::hooks::known_slots;

    constexpr Clock() = default;
    constexpr explicit Clock(Epoch own) : own_(own) {}
    Clock(const Clock& other) : root_(share(other.root_)), own_(other.own_) {}
    Clock& operator=(Clock other) {
        std::swap(root_, other.root_);
        own_ = other.own_;
        return *this;
    }
    ~Clock() { drop(root_); }

    uint32_t time_of(uint32_t slot) const {
        return slot == own_.slot && own_.time != 0 ? own_.time : time_in_tree(slot);
    }
    bool covers(Epoch epoch) const { return epoch.time <= time_of(epoch.slot); }

    // These three are for a thread's clock.
    Epoch own() const { return own_; }
    void tick() { own_.time += own_.time != UINT32_MAX ? 1 : 0; }
    void join(const Clock& other) {
        if (!is_like(other)) join_in_full(other);
    }

    // The same as join(), for a clock that is nobody's.
    void absorb(const Clock& other) {
        if (!is_like(other)) return absorb_in_full(other);
        own_.time = std::max(own_.time, other.own_.time);
    }

    // Whether they are one thread's, which has learnt nothing in between.
    bool is_like(const Clock& other) const {
        return (root_ == other.root_) & (own_.slot == other.own_.slot);
    }

    // The times of the lowest slots, but for its own.
    const uint32_t* first_leaf() const;

private:
    struct Node {
        static constexpr uint32_t fan_out = 8;
        // How many slots it stands for. A child may stand for fewer than its share.
        uint32_t span() const { return slots_in_a_leaf << 3 * height; }

        uint32_t height, references = 1;
        union {
            Node* children[fan_out] = {};
            uint32_t times[slots_in_a_leaf];
        };
    };

    static Node* share(Node* node) {
        if (node != nullptr) ++node->references;
        return node;
    }
    static void drop(Node* node) {
        if (node != nullptr && --node->references == 0) destroy(node);
    }
    static void destroy(Node* node);
    static Node* merged(Node* one, Node* other);
    static Node* only(Epoch epoch);

    uint32_t time_in_tree(uint32_t slot) const;
    void join_in_full(const Clock& other);
    void absorb_in_full(const Clock& other);
    void merge(Node* other);
    void raise(Epoch epoch);

    Node* root_ = nullptr;
    Epoch own_;  // Never below the tree's time for that slot, unless it is zero.
};

}  // namespace kernel::races
