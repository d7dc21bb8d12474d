// Compare-and-swap, with a sleep that doubles after each failure. It wastes little CPU time, but
// does not bound waiting: the longer a thread has waited, the less often it tries.
#pragma once

#include <algorithm>
#include <weft/locks/cas.hpp>

namespace weft::locks {

class CasBackoff {
public:
    static constexpr Duration first_sleep = microseconds(10);
    static constexpr Duration longest_sleep = milliseconds(10);

    void lock() { try_lock_until(never); }
    bool try_lock() { return word_.try_lock(); }
    bool try_lock_for(Duration span) { return try_lock_until(now() + span); }
    bool try_lock_until(Instant deadline) {
        for (Duration nap = first_sleep; !try_lock(); nap = std::min(nap * 2, longest_sleep)) {
            const Instant time = now();
            if (time >= deadline) return false;
            sleep_until(std::min(time + nap, deadline));
        }
        return true;
    }
    void unlock() { word_.unlock(); }

private:
    Cas word_;
};

}  // namespace weft::locks
