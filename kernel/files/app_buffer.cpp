#include "kernel/files/app_buffer.hpp"

#include <sys/uio.h>

#include <algorithm>

#include "kernel/sched/preemption.hpp"
#include "kernel/space/app_memory.hpp"

namespace kernel {

Result<AppBuffer> AppBuffer::from_vector(uintptr_t vector, size_t count) {
    if (count > UIO_MAXIOV) return Status::invalid;
    AppBuffer buffer;
    buffer.next_piece_ = vector;
    for (size_t i = 0; i < count; ++i) {
        const Result<iovec> piece = app_memory::get<iovec>(vector + i * sizeof(iovec));
        WEFT_TRY(piece.status());
        if (piece->iov_len > INT64_MAX - buffer.left_) return Status::invalid;
        buffer.left_ += piece->iov_len;
        sched::pace(100);
    }
    return buffer;
}

AppBuffer AppBuffer::in_kernel(std::span<char> bytes) {
    AppBuffer buffer(app_memory::address(bytes.data()), bytes.size());
    buffer.is_in_kernel_ = true;
    return buffer;
}

template <class Copy>
Status AppBuffer::move(size_t length, Copy copy) {
    for (size_t done = 0; done < length;) {
        if (piece_left_ == 0) {
            const Result<iovec> piece = app_memory::get<iovec>(next_piece_);
            WEFT_TRY(piece.status());
            next_piece_ += sizeof(iovec);
            at_ = app_memory::address(piece->iov_base);
            piece_left_ = piece->iov_len;
            sched::pace(100);
            continue;
        }
        const size_t part = std::min({piece_left_, length - done, page_size});
        WEFT_TRY(copy(done, part));
        at_ += part;
        piece_left_ -= part;
        done += part;
        sched::pace(100 + static_cast<int>(part));
    }
    left_ -= length;
    moved_ += length;
    return Status::ok;
}

Status AppBuffer::take(void* to, size_t length) {
    return move(length, [&](size_t done, size_t part) {
        char* target = static_cast<char*>(to) + done;
        if (!is_in_kernel_) return app_memory::read(target, at_, part);
        __builtin_memcpy(target, reinterpret_cast<const char*>(at_), part);
        return Status::ok;
    });
}

Status AppBuffer::give(const void* from, size_t length) {
    return move(length, [&](size_t done, size_t part) {
        const char* source = static_cast<const char*>(from) + done;
        if (!is_in_kernel_) return app_memory::write(at_, source, part);
        __builtin_memcpy(reinterpret_cast<char*>(at_), source, part);
        return Status::ok;
    });
}

}  // namespace kernel
