// The CPUs' topology in words.
#pragma once

#include <weft/machine.hpp>

#include "apps/common/support.hpp"

namespace apps {

// Whether `cpu` is the lowest of its core, or of its package.
inline bool is_first_of(int CpuPlace::*part, int cpu) {
    const int own = (*cpu_place(cpu)).*part;
    for (int lower = cpu - 1; lower >= 0; --lower) {
        if ((*cpu_place(lower)).*part == own) return false;
    }
    return true;
}

// Such as "1 package, 6 cores (4 of them slow), 8 CPUs", with no newline. Returns whether any two
// CPUs are siblings or differ in speed.
inline bool print_topology() {
    int packages = 0, cores = 0, slow_cores = 0;
    for (int cpu = 0; cpu < cpu_count(); ++cpu) {
        if (!is_first_of(&CpuPlace::core, cpu)) continue;
        ++cores;
        slow_cores += cpu_place(cpu)->is_slow;
        packages += is_first_of(&CpuPlace::package, cpu);
    }
    const auto plural = [](int count) { return count == 1 ? "" : "s"; };
    print("%d package%s, %d core%s", packages, plural(packages), cores, plural(cores));
    if (slow_cores != 0) print(" (%d of them slow)", slow_cores);
    print(", %d CPU%s", cpu_count(), plural(cpu_count()));
    return slow_cores != 0 || cores != cpu_count();
}

// Such as " 0+1 2+3 4(slow) 5(slow)".
inline void print_cpus_by_core() {
    for (int first = 0; first < cpu_count(); ++first) {
        if (!is_first_of(&CpuPlace::core, first)) continue;
        print(" %d", first);
        for (int cpu = first + 1; cpu < cpu_count(); ++cpu) {
            if (cpu_place(cpu)->core == cpu_place(first)->core) print("+%d", cpu);
        }
        if (cpu_place(first)->is_slow) print("(slow)");
    }
}

}  // namespace apps
