// Accesses to memory and to model-specific registers that may fault. Each returns false if the
// fault handler gave up on it.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>

#include "arch/x86/frame.hpp"
#include "arch/x86/registers.hpp"

extern "C" {
bool guarded_copy(void* to, const void* from, size_t length);
bool guarded_compare_exchange(uintptr_t word, uint32_t* found, uint32_t expected, uint32_t desired);
bool guarded_read_msr(arch::Msr msr, uint64_t* found);
bool guarded_write_msr(arch::Msr msr, uint64_t value);
}

namespace arch {

// An inline access of one instruction. It is listed in a table, and the handler fails it by
// skipping it with the carry flag set.
struct GuardedInstruction {
    uint32_t begin, end;
};
extern "C" const GuardedInstruction weft_guarded_start[], weft_guarded_end[];
#define WEFT_GUARDED(instruction) \
    "clc; 1: " instruction        \
    "; 2: .pushsection .guarded, \"a?\", @progbits; .long 1b, 2b; .popsection"

template <std::unsigned_integral Word>
[[gnu::always_inline]] inline bool guarded_load(uintptr_t address, Word& found) {
    bool has_failed;
    asm volatile(WEFT_GUARDED("mov (%2), %0")
                 : "=r"(found), "=@ccc"(has_failed)
                 : "r"(address)
                 : "memory");
    return !has_failed;
}

template <std::unsigned_integral Word>
[[gnu::always_inline]] inline bool guarded_store(uintptr_t address, Word value) {
    bool has_failed;
    asm volatile(WEFT_GUARDED("mov %2, (%1)")
                 : "=@ccc"(has_failed)
                 : "r"(address), "r"(value)
                 : "memory");
    return !has_failed;
}

// guarded_faults.cpp, for the handlers of faults in the kernel.
bool in_guarded_access(const Frame& frame);
void fail_guarded_access(Frame& frame);

}  // namespace arch
