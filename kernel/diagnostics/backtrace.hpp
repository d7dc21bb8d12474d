// Backtraces. They take no lock and no fault, so they work when the machine is stopped.
#pragma once

#include <span>

#include "arch/x86/frame.hpp"
#include "kernel/sched/task.hpp"

namespace kernel {

// A line "  at ADDRESS" for each call, which the launcher turns into function, file and line.
// `thread` says whose memory the stack is in, and may be null.
void log_backtrace(const arch::Frame& frame, const Task* thread);

// The same, and then the calls by which `thread` entered the kernel, if it has.
void log_kernel_backtrace(const arch::Frame& frame, const Task* thread);

// A backtrace that is kept, from the innermost call on.
class Calls {
public:
    struct Call {
        uintptr_t at, stack;  // An address in it, and RSP there.
    };
    static constexpr size_t most_shown = 24;

    void read(const arch::Frame& frame, const Task& thread);
    void clear() { count_ = 0; }

    std::span<const Call> all() const { return {calls_, count_}; }
    // Without the libraries' way into the program, unless that is exit().
    std::span<const Call> shown() const;
    // Of those.
    uint64_t hash() const;
    void log() const;

    bool span_stack_at(uintptr_t address) const {
        return count_ != 0 && address >= calls_[0].stack && address < calls_[count_ - 1].stack;
    }

private:
    size_t count_ = 0;
    Call calls_[40] = {};
};

// The address by which kernel/common/binaries.hpp and the launcher know what `thread` has there.
uintptr_t unaliased(const Task* thread, uintptr_t address);

// A word as `thread` sees it. 0 unless it is aligned and its page is present.
template <class Word = uint32_t>
Word peek(const Task* thread, uintptr_t address) {
    if (thread == nullptr || address % sizeof(Word) != 0) return 0;
    const std::byte* word = thread->root->translate(address);
    return word != nullptr ? *reinterpret_cast<const Word*>(word) : 0;
}

}  // namespace kernel
