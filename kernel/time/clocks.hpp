// The clocks that programs can read and wait by.
#pragma once

#include "kernel/prelude.hpp"

namespace kernel {

struct Clock {
    enum class Kind : uint8_t { monotonic, real, thread_cpu, process_cpu };

    // What the monotonic clock shows at a time since boot. It starts from a day, since programs
    // subtract from it and count on Linux to have been up for a while.
    static Duration monotonic_at(Instant time) { return {(time + weft::seconds(86'400)).ns}; }

    // invalid once the thread or process is gone.
    Result<Duration> read() const;

    bool counts_cpu_time() const { return kind >= Kind::thread_cpu; }

    // The earliest time at which it can show `target`. That is exact unless it counts CPU time.
    Instant earliest(Duration target) const;

    Kind kind = Kind::monotonic;
    int32_t id = 0;  // Whose CPU time.
};

namespace clocks {
void init();
}  // namespace clocks

}  // namespace kernel
