// Descriptors and printing. A process starts with the console as 0, 1 and 2.
#pragma once

#include <weft/detail/calls.hpp>

namespace weft {

// To descriptors 1 and 2. What one call prints is never interleaved. For native apps only, which
// also have printf(), snprintf() and puts() from <cstdio>.
[[gnu::format(printf, 1, 2)]] int print(const char* format, ...);
[[gnu::format(printf, 1, 2)]] int print_error(const char* format, ...);

// A count of 0 is the end of the file.
inline Result<size_t> read(int descriptor, void* buffer, size_t length, Instant deadline = never) {
    return detail::enter(calls::read, descriptor, buffer, length, deadline);
}
inline Result<size_t> write(int descriptor, const void* buffer, size_t length) {
    return detail::enter(calls::write, descriptor, buffer, length);
}

// The first is for reading.
inline Status pipe(int (&descriptors)[2]) {
    return detail::enter(calls::pipe, descriptors);
}
inline Status close(int descriptor) {
    return detail::enter(calls::close, descriptor);
}
inline Result<int> dup(int descriptor) {
    return detail::enter(calls::dup, descriptor);
}
inline Result<int> dup2(int descriptor, int target) {
    return detail::enter(calls::dup2, descriptor, target);
}

}  // namespace weft
