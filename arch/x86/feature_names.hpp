// The instruction sets that programs may use here, by the names that Linux gives them.
#pragma once

#include <span>
#include <string_view>

#include "arch/x86/cpuid.hpp"

namespace arch {

// Each has a space before it. Returns the part of `buffer` that it filled.
std::string_view name_features(const Cpuid& cpuid, std::span<char> buffer);

}  // namespace arch
