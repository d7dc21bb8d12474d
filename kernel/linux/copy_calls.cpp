// Copying from one open file to another.
#include "kernel/linux/open_files.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::linux_abi {
namespace {

// One side of a copy: a file, and where in it, which is the application's offset if it gave one.
class Side {
public:
    Status open(int number, Pointer offset_at) {
        Result<Ref<File>> found = descriptors().get(number);
        WEFT_TRY(found.status());
        file_ = std::move(*found);
        offset_at_ = offset_at;
        if (!is_regular()) return Status::ok;
        const Result<uint64_t> start =
            offset_at != 0 ? app_memory::get<uint64_t>(offset_at) : regular().seek(0, SEEK_CUR);
        offset = *start;
        return offset <= INT64_MAX ? start.status() : Status::invalid;
    }

    Status store_offset() const {
        if (offset_at_ != 0) return app_memory::put(offset_at_, offset);
        return regular().seek(static_cast<int64_t>(offset), SEEK_SET).status();
    }

    File& file() const { return *file_; }
    bool is_regular() const { return file_->node() != nullptr && file_->node()->is_regular(); }
    bool appends() const { return (file_->flags.load(Order::relaxed) & O_APPEND) != 0; }
    OpenNode& regular() const { return static_cast<OpenNode&>(*file_); }

    uint64_t offset = 0;

private:
    Ref<File> file_;
    Pointer offset_at_ = 0;
};

// Passes up to `length` bytes of a regular file to `write(buffer)`, until that takes too few.
template <class Write>
Result<size_t> copy(Side& in, size_t length, Write write) {
    const heap::Buffer room(4 * page_size);
    if (!room) return Status::no_memory;
    size_t copied = 0;
    Status status = Status::ok;
    while (copied < length && status == Status::ok) {
        auto to =
            AppBuffer::in_kernel(room.span().first(std::min(length - copied, room.span().size())));
        Result<size_t> count = in.regular().read_at(to, in.offset);
        const size_t offered = *count;
        if (offered != 0) {
            auto from = AppBuffer::in_kernel(room.span().first(offered));
            count = write(from);
        }
        copied += *count;
        in.offset += *count;
        status = count ? wait::while_stopped() : count.status();
        if (offered == 0 || *count < offered) break;
    }
    WEFT_TRY(in.store_offset());
    return copied != 0 || status == Status::ok ? Result(copied) : Result<size_t>(status);
}

Result<size_t> sendfile(int target, int source, Pointer offset_at, size_t length) {
    Side in, out;
    WEFT_TRY(in.open(source, offset_at));
    WEFT_TRY(out.open(target, 0));
    if (!in.file().is_readable() || !out.file().is_writable()) return Status::bad_descriptor;
    if (!in.is_regular() || out.appends()) return Status::invalid;
    return copy(in, length, [&](AppBuffer& from) { return out.file().write(from); });
}

Result<size_t> copy_file_range(int source, Pointer source_offset, int target, Pointer target_offset,
                               size_t length, unsigned flags) {
    Side in, out;
    WEFT_TRY(in.open(source, source_offset));
    WEFT_TRY(out.open(target, target_offset));
    if (flags != 0 || !in.is_regular() || !out.is_regular()) return Status::invalid;
    if (!in.file().is_readable() || !out.file().is_writable() || out.appends()) {
        return Status::bad_descriptor;
    }
    if (in.file().node() == out.file().node()) {
        const uint64_t size = in.file().node()->describe().st_size;
        length = std::min(length, size - std::min(size, in.offset));
        const bool overlaps = in.offset < out.offset + length && out.offset < in.offset + length;
        if (overlaps) return Status::invalid;
    }
    const Result<size_t> copied = copy(in, length, [&](AppBuffer& from) {
        const Result<size_t> count = out.regular().write_at(from, out.offset);
        out.offset += *count;
        return count;
    });
    WEFT_TRY(out.store_offset());
    return copied;
}

// Linux's answer for files that cannot splice, after which callers read and write.
Status splice() {
    return Status::invalid;
}

constexpr Call calls[] = {
    call<sendfile>(SYS_sendfile),
    call<copy_file_range>(SYS_copy_file_range),
    call<splice>(SYS_splice),
};

}  // namespace

std::span<const Call> copy_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
