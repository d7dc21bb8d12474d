// Telling roughly what an instruction does with memory (Intel SDM vol. 2, chapter 2 and appendix
// A). It steers a random search, where a wrong `use` costs a little efficiency and no more.
#pragma once

#include "arch/x86/frame.hpp"

namespace arch {

enum class MemoryUse : uint8_t {
    none,
    own_stack,
    other,
    synchronising,  // An atomic instruction, or a system call.
};

struct MemoryOperand {
    uintptr_t address = 0;
    size_t size = 0;
};

struct Instruction {
    MemoryUse use = MemoryUse::none;
    MemoryOperand updated;  // What it reads, changes and writes without a lock, if it has a size.
};

inline constexpr uint8_t breakpoint = 0xcc;

// By its number in an instruction's encoding.
uint64_t register_of(const Frame& frame, unsigned number);

// `code` is the start of the instruction that `frame` is about to execute.
Instruction decode(const uint8_t (&code)[16], const Frame& frame);

}  // namespace arch
