// Checking, timing and choosing cases. The including file defines `api::now()`, in nanoseconds.
// Each case checks its own result, and run() prints "result NAME VALUE" for it.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <span>

namespace bench {

inline int64_t least_duration = 200'000'000;

inline void expect(bool condition, const char* what) {
    if (condition) return;
    printf("wrong result: %s\n", what);
    exit(1);
}

// Doubles the count until one batch lasts long enough. The shorter batches are the warm-up.
template <class Batch>
double time_of_one(Batch batch) {
    for (long count = 16;; count *= 2) {
        const int64_t start = api::now();
        batch(count);
        const int64_t took = api::now() - start;
        if (took >= least_duration) return static_cast<double>(took) / static_cast<double>(count);
    }
}

struct Case {
    const char* name;
    double (*measure)();
};

inline const Case* find_case(std::span<const Case> cases, const char* name) {
    for (const Case& known : cases) {
        if (strcmp(known.name, name) == 0) return &known;
    }
    return nullptr;
}

// The arguments are the least milliseconds for a batch, and then the names of cases.
inline int run(std::span<const Case> cases, int argc, char** argv) {
    printf("result boot 0\n");
    least_duration = argc > 1 ? atol(argv[1]) * 1'000'000 : least_duration;
    for (int i = 2; i < argc; ++i) {
        const Case* wanted = find_case(cases, argv[i]);
        if (wanted == nullptr) {
            printf("no case is called '%s'\n", argv[i]);
            return 2;
        }
        printf("result %s %.1f\n", wanted->name, wanted->measure());
    }
    printf("done\n");
    return 0;
}

}  // namespace bench
