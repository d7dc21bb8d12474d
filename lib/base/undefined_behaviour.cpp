// What UBSan's minimal runtime interface calls, in a checked build.
#include "lib/base/hooks.hpp"

#define WEFT_UBSAN_HANDLER(name)                        \
    extern "C" void __ubsan_handle_##name##_minimal() { \
        base::hooks::on_undefined_behaviour(#name);     \
    }

WEFT_UBSAN_HANDLER(add_overflow)
WEFT_UBSAN_HANDLER(alignment_assumption)
WEFT_UBSAN_HANDLER(builtin_unreachable)
WEFT_UBSAN_HANDLER(divrem_overflow)
WEFT_UBSAN_HANDLER(invalid_builtin)
WEFT_UBSAN_HANDLER(load_invalid_value)
WEFT_UBSAN_HANDLER(missing_return)
WEFT_UBSAN_HANDLER(mul_overflow)
WEFT_UBSAN_HANDLER(negate_overflow)
WEFT_UBSAN_HANDLER(nonnull_arg)
WEFT_UBSAN_HANDLER(nonnull_return)
WEFT_UBSAN_HANDLER(out_of_bounds)
WEFT_UBSAN_HANDLER(shift_out_of_bounds)
WEFT_UBSAN_HANDLER(sub_overflow)
WEFT_UBSAN_HANDLER(type_mismatch)
