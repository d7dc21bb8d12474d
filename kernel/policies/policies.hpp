// The scheduling policies that a boot option can choose.
#pragma once

#include <string_view>

#include "kernel/sched/policy.hpp"

namespace kernel::policies {

// Each is defined in the file of its name.
#define WEFT_POLICY(name) sched::Policy& name();
#include "kernel/policies/list.inc"
#undef WEFT_POLICY

// Each with a space before it.
#define WEFT_POLICY(name) " " #name
inline constexpr std::string_view names =
#include "kernel/policies/list.inc"
    ;
#undef WEFT_POLICY

// Null if there is none of that name.
inline sched::Policy* find(std::string_view wanted) {
#define WEFT_POLICY(name) \
    if (wanted == #name) return &name();
#include "kernel/policies/list.inc"
#undef WEFT_POLICY
    return nullptr;
}

}  // namespace kernel::policies
