// Accesses to memory and to model-specific registers that may fault. Each returns false if the
// fault handler gave up on it.
#pragma once

#include <cstddef>
#include <cstdint>

#include "arch/x86/frame.hpp"
#include "arch/x86/registers.hpp"

extern "C" {
bool guarded_copy(void* to, const void* from, size_t length);
bool guarded_compare_exchange(uintptr_t word, uint32_t* found, uint32_t expected, uint32_t desired);
bool guarded_read_msr(arch::Msr msr, uint64_t* found);
bool guarded_write_msr(arch::Msr msr, uint64_t value);
extern const char guarded_begin[], guarded_failure[];
}

namespace arch {

// Every wait makes one, so it spares the caller's registers.
inline bool guarded_load(uintptr_t word, uint32_t* found) {
    int64_t result;  // With its top bit set, if it has worked.
    asm volatile("call guarded_load" : "=a"(result) : "D"(word) : "cc", "memory");
    *found = static_cast<uint32_t>(result);
    return result < 0;
}

inline bool in_guarded_access(const Frame& frame) {
    return frame.rip >= reinterpret_cast<uintptr_t>(guarded_begin) &&
           frame.rip < reinterpret_cast<uintptr_t>(guarded_failure);
}

inline void fail_guarded_access(Frame& frame) {
    frame.rip = reinterpret_cast<uintptr_t>(guarded_failure);
}

}  // namespace arch
