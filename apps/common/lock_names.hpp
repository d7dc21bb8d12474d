// Checking a lock's name from the command line.
#pragma once

#include "apps/common/lock_catalogue.hpp"
#include "apps/common/support.hpp"

namespace apps {

// Exits with status 2 unless the catalogue has it.
inline const char* lock_argument(const char* name) {
    bool is_known = false;
    char names[1024];
    size_t length = 0;
    for_each_lock([&](auto lock) {
        is_known |= strcmp(lock.name, name) == 0;
        if (length < sizeof names) {
            length += snprintf(names + length, sizeof names - length, " %s", lock.name);
        }
    });
    if (is_known) return name;
    print_error("unknown lock '%s'; the locks are:%s\n", name, names);
    weft::exit(2);
}

}  // namespace apps
