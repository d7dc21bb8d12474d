// Load-linked and store-conditional, which x86 lacks, and a lock made of them.
#pragma once

#include <weft/locks/lock.hpp>

namespace weft::locks {

// Every store raises a version, so a conditional one fails after any store in between, even of
// the same value.
class LinkedWord {
public:
    struct Link {
        uint64_t bits;
        uint32_t value() const { return static_cast<uint32_t>(bits); }
    };

    Link load_linked() const { return {bits_.load(Order::relaxed)}; }
    bool store_conditional(Link link, uint32_t value, Order order) {
        return bits_.compare_and_set(link.bits, ((link.bits >> 32) + 1) << 32 | value, order);
    }
    void store(uint32_t value, Order order) {
        while (!store_conditional(load_linked(), value, order)) continue;
    }

private:
    Atomic<uint64_t> bits_;
};

class Llsc : public Retrying<Llsc> {
public:
    bool try_lock() {
        const LinkedWord::Link link = held_.load_linked();
        return link.value() == 0 && held_.store_conditional(link, 1, Order::acquire);
    }
    void unlock() { held_.store(0, Order::release); }

private:
    LinkedWord held_;
};

}  // namespace weft::locks
