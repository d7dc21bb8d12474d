// A lock's entry in a list: its name, how to make one, and what it promises.
#pragma once

#include <climits>
#include <type_traits>
#include <weft/locks/lock.hpp>

namespace apps {

template <class L>
concept MadeForThreads = !std::is_aggregate_v<L> && requires(int threads) {
    new L(threads);
};

template <weft::locks::Lock L>
struct Listed {
    using Type = L;

    // A number that may be left out can mean anything, unless the lock counts its threads.
    static L* make(int threads) {
        constexpr bool counts_threads = requires {
            L::max_threads;
        };
        if constexpr (MadeForThreads<L> && (counts_threads || !requires { new L(); })) {
            return new L(threads);
        } else {
            return new L();
        }
    }
    static int max_threads() {
        if constexpr (requires { L::max_threads; }) {
            return L::max_threads;
        } else {
            return INT_MAX;
        }
    }
    bool should_hold(int cpus) const {
        if constexpr (requires { L::max_cpus; }) {
            return cpus <= L::max_cpus;
        } else {
            return is_correct;
        }
    }

    const char* name;
    bool is_correct = true;
};

}  // namespace apps
