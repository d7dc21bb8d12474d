// One recorded run, cut down to the events that may matter.
#pragma once

#include <span>

#include "kernel/search/event.hpp"

namespace kernel::search {

struct Script {
    static constexpr size_t most_roles = 2048;

    struct Family {
        Role parent = no_role, first_child = no_role, next_sibling = no_role;
    };
    struct Line {
        Event event;
        Role role;
        bool is_contested;  // By another thread's event in this very run.
    };

    std::span<const Family> roles;
    std::span<const Line> lines;
};

}  // namespace kernel::search
