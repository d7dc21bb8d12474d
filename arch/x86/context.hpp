// The state of a thread that is not running, and the switch from one thread to another.
#pragma once

#include <cstddef>
#include <cstdint>
#include <weft/atomic.hpp>

#include "arch/x86/fpu.hpp"
#include "arch/x86/frame.hpp"
#include "arch/x86/spin.hpp"

namespace arch {

// It lies at the top of the thread's kernel stack.
struct Context {
    FpuState fpu;
    uintptr_t stack_pointer = 0;   // Into the kernel stack, while switched out.
    uintptr_t thread_pointer = 0;  // The FS base.

    Frame& frame() const { return *(reinterpret_cast<Frame*>(const_cast<Context*>(this)) - 1); }
};

// The start of a thread's record, which is all of it that assembly knows.
//
// A call or a new thread goes to the application at once, without hooks::on_return_to_app(), if
// three things are zero: `interruptions`, the word at `group_alert`, and the flag at
// CpuWords::alert.
struct ThreadWords {
    Context context;
    weft::Atomic<uint64_t> interruptions;
    const void* group_alert = nullptr;
    uint64_t kernel_calls = 0;  // Those that have returned.
};
static_assert(offsetof(ThreadWords, context.stack_pointer) == WEFT_THREAD_STACK);
static_assert(offsetof(ThreadWords, interruptions) == WEFT_THREAD_INTERRUPTIONS);
static_assert(offsetof(ThreadWords, group_alert) == WEFT_THREAD_GROUP_ALERT);
static_assert(offsetof(ThreadWords, kernel_calls) == WEFT_THREAD_CALLS);

// Makes `context` begin with a return through its frame. For a `call` that has come from
// aim_frame().
enum class Start : bool { any_frame, call };
void prepare_first_switch(Context& context, Start start);

void clear_frame(Frame& frame);
// Makes a frame call `entry(first, second)` on the given stack. Unless it was cleared, the other
// registers are arbitrary, and it must not be widened.
void aim_frame(Frame& frame, uintptr_t entry, uintptr_t stack_pointer, uint64_t first = 0,
               uint64_t second = 0);

// Makes the return to the application restore the whole frame, whatever the cause of entry.
void widen_frame(Frame& frame);

// Copies the running thread's application state, so that `child` resumes from the same call with
// a result of zero.
void clone_context(const Context& running, Context& child);

// Sets the running thread's FS base.
void set_thread_pointer(Context& running, uintptr_t address);

// Both return when another switch comes back to `from`. Once the CPU has left the stack of `from`,
// the first releases `lock`, and the second calls `sequel(from)` on the stack of `to`.
void switch_thread(ThreadWords& from, ThreadWords& to, BackoffLock& lock);
using Sequel = void (*)(ThreadWords& from);
void switch_thread(ThreadWords& from, ThreadWords& to, Sequel sequel);

}  // namespace arch
