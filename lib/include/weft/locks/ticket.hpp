// Take a number, and wait for it to be called. It is strictly first-come, so everybody waits when
// the next in line is not running. A ticket cannot be handed back, so there is no timed form.
#pragma once

#include <weft/locks/lock.hpp>

namespace weft::locks {

template <void (*back_off)()>
class BasicTicket {
public:
    void lock() {
        const uint32_t mine = next_.fetch_add(1, Order::relaxed);
        while (serving_.load(Order::acquire) != mine) back_off();
    }
    bool try_lock() {
        const uint32_t serving = serving_.load(Order::acquire);
        return next_.compare_and_set(serving, serving + 1, Order::relaxed);
    }
    void unlock() { serving_.store(serving_.load(Order::relaxed) + 1, Order::release); }

private:
    Atomic<uint32_t> next_;
    Atomic<uint32_t> serving_;
};

using Ticket = BasicTicket<cpu_relax>;

}  // namespace weft::locks
