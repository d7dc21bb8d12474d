// The max-min fair shares of equal threads, none of which can use more than one CPU at a time.
#pragma once

#include <span>

#include "api.hpp"

namespace sweeps {

// `cpus` CPUs among `threads` threads.
struct Share {
    int cpus = 1;
    int threads = 1;

    double fraction() const { return static_cast<double>(cpus) / threads; }
    // How many threads the fullest of those CPUs has, when they are spread evenly.
    int longest_queue() const { return (threads + cpus - 1) / cpus; }
};

// The most crowded set of CPUs is divided among the threads that can go nowhere else, and the
// others keep off it. That is repeated until all who are left can have a CPU each.
inline void find_fair_shares(std::span<const Cpus> allowed, std::span<Share> shares) {
    for (Share& share : shares) share = {};
    for (Cpus left = all_cpus();;) {
        const auto is_confined = [&](Cpus own, Cpus set) {
            return (own & left) != 0 && (own & left & ~set) == 0;
        };
        Cpus bottleneck = 0;
        Share least;
        for (Cpus set = left; set != 0; set = (set - 1) & left) {
            Share share{std::popcount(set), 0};
            for (const Cpus own : allowed) share.threads += is_confined(own, set);
            if (share.cpus * least.threads >= least.cpus * share.threads) continue;
            least = share;
            bottleneck = set;
        }
        if (bottleneck == 0) return;
        for (size_t i = 0; i < allowed.size(); ++i) {
            if (is_confined(allowed[i], bottleneck)) shares[i] = least;
        }
        left &= ~bottleneck;
    }
}

}  // namespace sweeps
