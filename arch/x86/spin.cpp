#include "arch/x86/spin.hpp"

#include <algorithm>

#include "arch/x86/hooks.hpp"

namespace arch {

void spin_once() {
    hooks::on_tlb_shootdown();
    weft::cpu_relax();
}

void BackoffLock::contend() {
    constexpr unsigned longest_backoff = 64;
    for (unsigned backoff = 1;; backoff = std::min(2 * backoff, longest_backoff)) {
        for (unsigned spin = 0; spin < backoff; ++spin) spin_once();
        if (try_lock()) return;
    }
}

}  // namespace arch
