// Mellor-Crummey and Scott's queue lock: each waiter spins on a word of its own. In this form, from
// the K42 system, a waiter's node lives on its stack only while it waits, and the lock's own node
// stands for the holder. A waiter cannot leave the queue, so there is no timed form.
#pragma once

#include <weft/locks/lock.hpp>

namespace weft::locks {

class Mcs {
public:
    void lock() {
        for (;;) {
            if (try_lock()) return;
            Node mine;
            Node* last = tail_.load(Order::relaxed);
            if (last == nullptr || !tail_.compare_and_set(last, &mine, Order::acq_rel)) continue;
            last->next.store(&mine, Order::release);
            while (!mine.granted.load(Order::acquire)) cpu_relax();
            // Let the lock's node take the place of this one, which is about to go.
            holder_.next.store(nullptr, Order::relaxed);
            if (!tail_.compare_and_set(&mine, &holder_, Order::acq_rel)) {
                holder_.next.store(&successor_of(mine), Order::relaxed);
            }
            return;
        }
    }

    bool try_lock() { return tail_.compare_and_set(nullptr, &holder_, Order::acq_rel); }

    void unlock() {
        if (tail_.compare_and_set(&holder_, nullptr, Order::release)) return;
        successor_of(holder_).granted.store(true, Order::release);
    }

private:
    struct alignas(64) Node {
        Atomic<Node*> next;
        Atomic<bool> granted;
    };

    // It has taken the tail, and is about to link itself.
    static Node& successor_of(Node& node) {
        while (node.next.load(Order::acquire) == nullptr) cpu_relax();
        return *node.next.load(Order::relaxed);
    }

    Atomic<Node*> tail_;
    Node holder_;
};

}  // namespace weft::locks
