// The main() of a program that is a table of named scenarios.
#pragma once

#include <cstdio>
#include <cstring>

// Runs those that the arguments name, in the order of the table. With none, prints the names.
template <class Table>
int run_named(const Table& scenarios, int argc, char** argv, void (*reset)()) {
    int missing = argc - 1;
    for (const auto& [name, run] : scenarios) {
        if (argc == 1) puts(name);
        for (int i = 1; i < argc; ++i) {
            if (strcmp(name, argv[i]) == 0) reset(), run(), --missing;
        }
    }
    return missing == 0 ? 0 : 2;
}
