// Busy waiting, and the lock that the kernel's spinlocks and its console are made of.
#pragma once

#include <cstdint>
#include <weft/atomic.hpp>

#include "lib/base/detour.hpp"

namespace arch {

// One step of any busy wait in the kernel. It answers TLB shootdowns, since their sender may be
// the very CPU that this one waits for.
void spin_once();

// `lock bts` with capped exponential backoff. It is deliberately unfair: a fair lock stalls
// everybody when the host deschedules the virtual CPU whose turn it is.
class BackoffLock {
public:
    // Taking it is a full fence. It pairs with the release in unlock(), or that in switch_thread().
    void lock() {
        if (test_and_set()) [[unlikely]] {
            contend();
        }
    }
    bool try_lock() { return !is_held() && !test_and_set(); }
    void unlock() { held_.store(0, weft::Order::release); }
    bool is_held() const { return held_.load(weft::Order::relaxed) != 0; }

private:
    bool test_and_set() {
        bool was_held;
        asm volatile("lock btsl $0, %0" : "+m"(held_), "=@ccc"(was_held) : : "memory");
        return was_held;
    }
    WEFT_DETOUR void contend();

    weft::Atomic<uint32_t> held_;
};

}  // namespace arch
