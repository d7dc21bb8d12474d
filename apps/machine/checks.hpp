// The tests of a machine's parts. Each needs no part that a later one is the first to test.
#pragma once

#include <span>

namespace apps {

using Remark = char[48];

struct Check {
    const char* name;
    bool (*run)(Remark& remark);
};

extern const std::span<const Check> checks;

}  // namespace apps
