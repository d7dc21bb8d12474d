// What every CPU does first: per-CPU data, descriptor tables, and the call and fault entries.
#pragma once

#include <cstddef>
#include <cstdint>

#include "arch/x86/percpu.hpp"

namespace arch {

// A CPU's own stacks. They must lie in the direct map.
struct alignas(16) CpuStacks {
    std::byte interrupt[16 * 1024];
    std::byte nmi[12 * 1024];
    std::byte abort[12 * 1024];  // Double faults and machine checks.
    std::byte idle[16 * 1024];
};

static_assert(sizeof(CpuStacks) == WEFT_CPU_STACKS_SIZE);

size_t per_cpu_size();

// Makes this CPU ready to run the kernel and applications. `data` is per_cpu_size() bytes.
// Returns the offset of its per-CPU variables.
uintptr_t set_up_cpu(CpuIndex index, void* data, CpuStacks& stacks);

}  // namespace arch

// What GS points at until set_up_cpu(), so that an exception can be reported. See long_mode.inc.
extern "C" constinit arch::CpuWords first_words;
