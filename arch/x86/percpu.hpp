// Per-CPU data: the few words at GS that assembly uses, and typed variables for everything else.
#pragma once

#include <cstddef>
#include <cstdint>
#include <weft/atomic.hpp>

#include "arch/x86/layout.h"

namespace arch {

// CPUs are numbered from 0, the boot CPU, without holes.
using CpuIndex = int;

struct ThreadWords;

struct CpuWords {
    // Compilers take the word at GS:0 for a self-pointer, so C++ never reads it.
    uintptr_t scratch;
    int32_t thread_id;  // Applications read this word and the next.
    CpuIndex apparent_index;
    ThreadWords* thread;  // What runs, and the top of its kernel stack. Null during start-up.
    const weft::Atomic<bool>* alert;  // See ThreadWords.
    int32_t work;  // The kernel's to count. Each return to an application clears it.
    CpuIndex index;
    uintptr_t offset;  // From a per-CPU variable's address to this CPU's copy of it.
    int64_t tsc_skew;
    int64_t armed = INT64_MAX;  // A copy of the timers' word of that name, which each switch reads.
};
static_assert(offsetof(CpuWords, scratch) == WEFT_CPU_SCRATCH);
static_assert(offsetof(CpuWords, thread) == WEFT_CPU_THREAD);
static_assert(offsetof(CpuWords, alert) == WEFT_CPU_ALERT);
static_assert(offsetof(CpuWords, work) == WEFT_CPU_WORK);

// One word of this CPU's CpuWords, read or written by a single GS-relative instruction.
template <class T>
[[gnu::always_inline]] inline auto* cpu_word(size_t offset) {
    return reinterpret_cast<volatile T __attribute__((address_space(256)))*>(offset);
}
#define WEFT_CPU_WORD(field) \
    (*arch::cpu_word<decltype(arch::CpuWords::field)>(offsetof(arch::CpuWords, field)))

// The same for one that only the kernel changes, read with interrupts off. The compiler may merge
// the read.
#define WEFT_OWN_CPU_WORD(field)                                                              \
    (*const_cast<const decltype(arch::CpuWords::field) __attribute__((address_space(256)))*>( \
        &WEFT_CPU_WORD(field)))

// Both are final before any CPU but the first enters the scheduler.
extern int started_cpus;
extern const uintptr_t* cpu_offsets;

inline int cpu_count() {
    return started_cpus;
}
inline CpuIndex this_cpu() {
    return WEFT_CPU_WORD(index);
}

// Declare as `WEFT_PER_CPU constinit arch::PerCpu<T> name;`. The variable itself is only the
// pattern from which each CPU's copy is made, so its initial value must not point into itself.
template <class T>
class PerCpu {
public:
    // The reference is this CPU's only until the thread next blocks or yields.
    T& local() { return at(WEFT_CPU_WORD(offset)); }
    T& of(CpuIndex cpu) { return at(cpu_offsets[cpu]); }

private:
    T& at(uintptr_t offset) {
        return *reinterpret_cast<T*>(reinterpret_cast<uintptr_t>(&pattern_) + offset);
    }

    T pattern_{};
};
#define WEFT_PER_CPU [[gnu::section(".percpu")]]

}  // namespace arch
