// The application's side of a read or write: one range of its memory, or a vector of them.
#pragma once

#include <span>

#include "kernel/common/prelude.hpp"

namespace kernel {

class AppBuffer {
public:
    AppBuffer(uintptr_t address = 0, size_t length = 0)
        : at_(address), piece_left_(length), left_(length) {}
    // From an array of `struct iovec`.
    static Result<AppBuffer> from_vector(uintptr_t vector, size_t count);

    // For a call that passes bytes from one file to another.
    static AppBuffer in_kernel(std::span<char> bytes);

    size_t left() const { return left_; }

    // Each goes on where the last stopped. `length` is at most left(). The caller holds no
    // spinlock, and may be preempted.
    Status take(void* to, size_t length);
    Status give(const void* from, size_t length);

    // What a call returns when it stops for `reason`: the bytes moved, unless there are none.
    Result<size_t> outcome(Status reason = Status::ok) const {
        return moved_ != 0 || reason == Status::ok ? Result(moved_) : Result<size_t>(reason);
    }

private:
    template <class Copy>
    Status move(size_t length, Copy copy);

    uintptr_t at_;
    size_t piece_left_;
    size_t left_;
    size_t moved_ = 0;
    uintptr_t next_piece_ = 0;
    bool is_in_kernel_ = false;
};

}  // namespace kernel
