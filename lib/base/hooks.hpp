// What base code calls in whatever it is linked into.
#pragma once

namespace base::hooks {

// The kernel panics at either.
[[noreturn]] void on_check_failed(const char* condition, const char* file, int line);
[[noreturn]] void on_undefined_behaviour(const char* kind);

}  // namespace base::hooks
