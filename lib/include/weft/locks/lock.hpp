// What all locks have in common. docs/locks.md says which to choose.
#pragma once

#include <weft/atomic.hpp>
#include <weft/thread.hpp>
#include <weft/time.hpp>

namespace weft::locks {

template <class L>
concept Lock = requires(L lock) {
    lock.lock();
    lock.unlock();
};

// For a lock whose waiters leave no trace, so that giving up is just ceasing to try. `Self` has
// try_lock(), and back_off() for between tries.
template <class Self>
class Retrying {
public:
    void lock() {
        while (!self().try_lock()) self().back_off();
    }
    bool try_lock_for(Duration span) { return try_lock_until(now() + span); }
    bool try_lock_until(Instant deadline) {
        while (!self().try_lock()) {
            if (now() >= deadline) return false;
            self().back_off();
        }
        return true;
    }

    static void back_off() { cpu_relax(); }

private:
    Self& self() { return static_cast<Self&>(*this); }
};

}  // namespace weft::locks
