// Assertions and error propagation for kernel and base code.
#pragma once

#include <weft/status.hpp>

#include "lib/base/hooks.hpp"

namespace base {

// Whether this is a checked build: assertions on hot paths, lock ranks and UBSan.
#ifdef WEFT_CHECKED
inline constexpr bool checked_build = true;
#else
inline constexpr bool checked_build = false;
#endif

}  // namespace base

// Holds in every build.
#define WEFT_CHECK(condition)           \
    (__builtin_expect(!!(condition), 1) \
         ? void()                       \
         : base::hooks::on_check_failed(#condition, __FILE__, __LINE__))

// Evaluated in checked builds only.
#define WEFT_ASSERT(condition) (base::checked_build ? WEFT_CHECK(condition) : void())

// Returns from the enclosing function unless `expression`, a Status, is ok.
#define WEFT_TRY(expression)                                                                  \
    do {                                                                                      \
        if (const weft::Status tried = (expression); tried != weft::Status::ok) return tried; \
    } while (false)
