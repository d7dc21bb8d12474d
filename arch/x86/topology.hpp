// Which CPUs share a core or a package, which are slow, and so where a thread runs best. Plain C++,
// so that it is tested on the host.
#pragma once

#include <cstdint>
#include <span>

#include "arch/x86/percpu.hpp"
#include "arch/x86/processor.hpp"

namespace arch {

struct Place {
    uint32_t apic_id = 0;
    uint32_t package = 0;
    uint32_t core = 0;          // No other package has one of this number.
    bool is_slow = false;       // An efficiency core of a processor that has two kinds.
    CpuIndex next_sibling = 0;  // The CPUs of a core form a ring.
};

// On the CPU itself.
Place locate(const Cpuid& cpuid, const Processor& processor, uint32_t apic_id);

class Topology {
public:
    constexpr Topology() = default;
    // Links the siblings. The places stay the caller's.
    explicit Topology(std::span<Place> places);

    const Place& operator[](CpuIndex cpu) const { return places_[cpu]; }

    // Whether one idle CPU is always as good as another.
    bool is_uniform() const { return is_uniform_; }

    // How badly a thread would run on `cpu`, from 0 up. Half of a fast core is worth less than the
    // whole of a slow one.
    template <class IsBusy>
    int drawback(CpuIndex cpu, IsBusy is_busy) const {
        int sum = places_[cpu].is_slow ? 1 : 0;
        for (CpuIndex at = cpu; (at = places_[at].next_sibling) != cpu;) sum += is_busy(at) ? 2 : 0;
        return sum;
    }

    // The allowed idle CPU with the least drawback. Of equals it is the first from `first` on,
    // which is also the answer if none is better.
    template <class IsAllowed, class IsBusy>
    CpuIndex best_idle(CpuIndex first, IsAllowed is_allowed, IsBusy is_busy) const {
        const auto count = static_cast<CpuIndex>(places_.size());
        CpuIndex best = first;
        int least = drawback(first, is_busy);
        for (CpuIndex cpu = first; least != 0 && (cpu = (cpu + 1) % count) != first;) {
            if (is_busy(cpu) || !is_allowed(cpu)) continue;
            const int found = drawback(cpu, is_busy);
            if (found >= least) continue;
            best = cpu;
            least = found;
        }
        return best;
    }

private:
    std::span<const Place> places_;
    bool is_uniform_ = true;
};

// Final before any CPU but the first enters the scheduler.
inline constinit Topology topology;

}  // namespace arch
