// The state of a thread that is not running, and the switch from one thread to another.
#pragma once

#include <cstddef>
#include <cstdint>

#include "arch/x86/fpu.hpp"
#include "arch/x86/frame.hpp"

namespace arch {

struct Context {
    uintptr_t stack_pointer = 0;   // Into the kernel stack, while switched out.
    uintptr_t stack_top = 0;       // 0 for a CPU's idle context, which has no application state.
    uintptr_t thread_pointer = 0;  // The FS base.
    FpuState fpu;

    Frame& frame() const { return *(reinterpret_cast<Frame*>(stack_top) - 1); }
};

// Makes `context` begin with hooks::on_thread_start() and then return through its frame.
void prepare_first_switch(Context& context);

// Fills in a frame that calls `entry(first, second)` on the given stack.
void aim_frame(Frame& frame, uintptr_t entry, uintptr_t stack_pointer, uint64_t first = 0,
               uint64_t second = 0);

// Makes the return to the application restore the whole frame, whatever the cause of entry.
void widen_frame(Frame& frame);

// Copies the running thread's application state, so that `child` resumes from the same call with
// a result of zero.
void clone_context(const Context& running, Context& child);

// Sets the running thread's FS base.
void set_thread_pointer(Context& running, uintptr_t address);

// Returns when another switch comes back to `from`.
void switch_context(Context& from, Context& to);

}  // namespace arch
