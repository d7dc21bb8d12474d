// Lengths of time and points on the monotonic clock, both in nanoseconds.
#pragma once

#include <compare>
#include <cstdint>

namespace weft {

struct Duration {
    int64_t ns = 0;

    constexpr auto operator<=>(const Duration&) const = default;
    constexpr Duration operator+(Duration other) const { return {ns + other.ns}; }
    constexpr Duration operator-(Duration other) const { return {ns - other.ns}; }
    // Saturates, so that an absurdly long timeout means "for ever" and not "long ago".
    constexpr Duration operator*(int64_t factor) const {
        int64_t product = 0;
        if (!__builtin_mul_overflow(ns, factor, &product)) return {product};
        return {(ns < 0) != (factor < 0) ? INT64_MIN : INT64_MAX};
    }
    constexpr Duration operator/(int64_t divisor) const { return {ns / divisor}; }
    constexpr int64_t operator/(Duration unit) const { return ns / unit.ns; }
    constexpr Duration& operator+=(Duration other) { return *this = *this + other; }
    constexpr Duration& operator-=(Duration other) { return *this = *this - other; }
};

constexpr Duration nanoseconds(int64_t count) {
    return {count};
}
constexpr Duration microseconds(int64_t count) {
    return nanoseconds(1'000) * count;
}
constexpr Duration milliseconds(int64_t count) {
    return microseconds(1'000) * count;
}
constexpr Duration seconds(int64_t count) {
    return milliseconds(1'000) * count;
}

// The unit of the feedback scheduler and of sleep_ticks().
inline constexpr Duration tick = milliseconds(10);

// A time since boot.
struct Instant {
    int64_t ns = 0;

    constexpr auto operator<=>(const Instant&) const = default;
    constexpr Duration operator-(Instant earlier) const { return {ns - earlier.ns}; }
    constexpr Instant operator+(Duration span) const {
        int64_t sum = 0;
        if (__builtin_add_overflow(ns, span.ns, &sum)) return {span.ns < 0 ? INT64_MIN : INT64_MAX};
        return {sum};
    }
};

// The deadline of a wait that has none.
inline constexpr Instant never{INT64_MAX};

}  // namespace weft
