// Finding a function's caller from the call frame information in .eh_frame (DWARF 5, 6.4, and the
// Linux Standard Base, "Exception Frames"). Distributions build libc without frame pointers.
#pragma once

#include <cstdint>
#include <optional>

extern "C" const char weft_unwind_index[];

namespace kernel::unwind {

// Where the caller's frame is, at one instruction. The return address lies just below it.
struct Rule {
    bool from_frame_pointer = false;  // If not, from the stack pointer.
    int64_t offset = 0;
    int64_t saved_frame_pointer = 0;  // Relative to the caller's frame; 0 if RBP is unchanged.
    bool is_outermost = false;
    bool is_signal_frame = false;
};

// `index` is .eh_frame_hdr. Nothing if the code has no rule, or one that takes an expression.
std::optional<Rule> rule_at(const char* index, uintptr_t address);

}  // namespace kernel::unwind
