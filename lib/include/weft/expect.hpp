// Ending a process that has found itself wrong.
#pragma once

#include <weft/detail/calls.hpp>

namespace weft {

// Logs the cause, the thread, the CPU and a backtrace, and ends the process with status 134.
[[noreturn]] inline void abort(const char* cause = "abort") {
    detail::enter(calls::abort, cause);
    __builtin_unreachable();
}

namespace detail {
inline bool holds(Status status) {
    return status == Status::ok;
}
template <class T>
bool holds(const T& condition) {
    return static_cast<bool>(condition);
}
}  // namespace detail
}  // namespace weft

#define WEFT_DETAIL_TEXT(x) #x
#define WEFT_DETAIL_LINE(x) WEFT_DETAIL_TEXT(x)

// Aborts unless its argument is true, Status::ok, or a Result with a value. It is always evaluated.
#define WEFT_EXPECT(...)              \
    (weft::detail::holds(__VA_ARGS__) \
         ? void()                     \
         : weft::abort(__FILE_NAME__ ":" WEFT_DETAIL_LINE(__LINE__) ": expected " #__VA_ARGS__))
