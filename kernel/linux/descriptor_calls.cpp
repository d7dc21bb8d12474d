// Calls on open files.
#include <dirent.h>
#include <linux/close_range.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/ioctl.h>

#include "kernel/files/console_output.hpp"
#include "kernel/files/event_counter.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/files/pipe.hpp"
#include "kernel/files/record_locks.hpp"
#include "kernel/linux/open_files.hpp"

namespace kernel::linux_abi {
namespace {

// with_file() for a file of the file system. Any other fails with `otherwise`.
template <class Use>
auto with_node(int number, Status otherwise, Use use) {
    return with_file(number, [&](File& file) -> decltype(use(std::declval<OpenNode&>())) {
        if (file.node() == nullptr) return otherwise;
        return use(static_cast<OpenNode&>(file));
    });
}

Result<size_t> read_into(int number, Result<AppBuffer> to) {
    WEFT_TRY(to.status());
    return with_file(
        number, [&](File& file) { return after_transfer(file, false, file.read(*to, never)); });
}

Result<size_t> write_from(int number, Result<AppBuffer> from) {
    WEFT_TRY(from.status());
    return with_file(number,
                     [&](File& file) { return after_transfer(file, true, file.write(*from)); });
}

Result<size_t> read(int number, Pointer to, size_t length) {
    return read_into(number, AppBuffer(to, length));
}

Result<size_t> write(int number, Pointer from, size_t length) {
    return write_from(number, AppBuffer(from, length));
}

Result<size_t> readv(int number, Pointer vector, unsigned count) {
    return read_into(number, AppBuffer::from_vector(vector, count));
}

Result<size_t> writev(int number, Pointer vector, unsigned count) {
    return write_from(number, AppBuffer::from_vector(vector, count));
}

using Transfer = Result<size_t> (OpenNode::*)(AppBuffer&, uint64_t);

Result<size_t> transfer_with(Transfer transfer, int number, Result<AppBuffer> buffer,
                             int64_t offset) {
    WEFT_TRY(offset >= 0 ? buffer.status() : Status::invalid);
    return with_node(number, Status::not_seekable,
                     [&](OpenNode& file) { return (file.*transfer)(*buffer, offset); });
}

template <Transfer transfer>
Result<size_t> transfer_at(int number, Pointer address, size_t length, int64_t offset) {
    return transfer_with(transfer, number, AppBuffer(address, length), offset);
}

template <Transfer transfer>
Result<size_t> transfer_vector_at(int number, Pointer vector, unsigned count, int64_t offset) {
    return transfer_with(transfer, number, AppBuffer::from_vector(vector, count), offset);
}

// preadv2() and pwritev2().
template <Transfer transfer, auto at_position>
Result<size_t> transfer_with_flags(int number, Pointer vector, unsigned count, int64_t offset,
                                   uint64_t /*high_half*/, int flags) {
    if (flags != 0) return Status::not_supported;
    return offset == -1 ? at_position(number, vector, count)
                        : transfer_vector_at<transfer>(number, vector, count, offset);
}

Result<uint64_t> lseek(int number, int64_t offset, int whence) {
    return with_file(number, [&](File& file) -> Result<uint64_t> {
        if (file.node() != nullptr) return static_cast<OpenNode&>(file).seek(offset, whence);
        return file.is_endless() ? Result<uint64_t>(0) : Status::not_seekable;
    });
}

Status close(int number) {
    return descriptors().close(number);
}

Status close_range(unsigned first, unsigned last, unsigned flags) {
    if (first > last || (flags & ~CLOSE_RANGE_CLOEXEC) != 0) return Status::invalid;
    descriptors().close_range(first, last, flags != 0);
    return Status::ok;
}

Result<int> dup(int number) {
    return descriptors().duplicate(number, 0, false);
}

Result<int> dup2(int number, int target) {
    return descriptors().duplicate_onto(number, target, false);
}

Result<int> dup3(int number, int target, int flags) {
    if (number == target || (flags & ~O_CLOEXEC) != 0) return Status::invalid;
    return descriptors().duplicate_onto(number, target, flags != 0);
}

Status pipe2(Pointer ends, int flags) {
    return (flags & ~creation_flags) == 0 ? open_pipe(descriptors(), ends, flags) : Status::invalid;
}

Status pipe(Pointer ends) {
    return open_pipe(descriptors(), ends, 0);
}

Result<int> eventfd2(unsigned count, int flags) {
    if ((flags & ~(creation_flags | EFD_SEMAPHORE)) != 0) return Status::invalid;
    return add_file(open_event_counter(count, (flags & EFD_SEMAPHORE) != 0, flags & creation_flags),
                    flags);
}

Result<int> eventfd(unsigned count) {
    return eventfd2(count, 0);
}

Status lock_records(OpenNode& file, int command, Pointer argument) {
    Result<struct flock> request = app_memory::get<struct flock>(argument);
    WEFT_TRY(request.status());
    Node& node = *file.node();
    if (request->l_whence < SEEK_SET || request->l_whence > SEEK_END) return Status::invalid;
    const uint64_t origins[] = {0, *file.seek(0, SEEK_CUR),
                                static_cast<uint64_t>(node.describe().st_size)};
    const uint64_t start = origins[request->l_whence] + request->l_start;
    const uint64_t other_end = request->l_len != 0 ? start + request->l_len : INT64_MAX;
    const RecordLock lock{.owner = &descriptors(),
                          .process = current_process().id,
                          .begin = std::min(start, other_end),
                          .end = std::max(start, other_end),
                          .exclusive = request->l_type == F_WRLCK};
    if (lock.end > INT64_MAX || request->l_type < F_RDLCK || request->l_type > F_UNLCK) {
        return Status::invalid;
    }
    if (command == F_GETLK) {
        request->l_type = F_UNLCK;
        if (const std::optional<RecordLock> held = record_locks::find_conflict(node, lock)) {
            *request = {static_cast<short>(held->exclusive ? F_WRLCK : F_RDLCK), SEEK_SET,
                        off_t(held->begin),
                        held->end != INT64_MAX ? off_t(held->end - held->begin) : 0,
                        pid_t(held->process)};
        }
        return app_memory::put(argument, *request);
    }
    if (request->l_type == F_UNLCK) return record_locks::drop(node, lock);
    if (!(lock.exclusive ? file.is_writable() : file.is_readable())) return Status::bad_descriptor;
    return record_locks::acquire(node, lock, command == F_SETLKW);
}

// It is a record lock beyond all that fcntl() can reach, which the open file owns.
Status flock(int number, int operation) {
    const int kind = operation & ~LOCK_NB;
    if (kind != LOCK_SH && kind != LOCK_EX && kind != LOCK_UN) return Status::invalid;
    return with_node(number, Status::invalid, [&](OpenNode& file) {
        const RecordLock lock{.owner = &file,
                              .begin = UINT64_MAX - 1,
                              .end = UINT64_MAX,
                              .exclusive = kind == LOCK_EX};
        file.may_own_locks.store(true, Order::relaxed);
        if (kind != LOCK_UN) {
            const Status status = record_locks::acquire(*file.node(), lock, false);
            if (status != Status::try_again) return status;
        }
        // Two that waited to make their shared locks exclusive would wait for each other.
        WEFT_TRY(record_locks::drop(*file.node(), lock));
        if (kind == LOCK_UN) return Status::ok;
        return record_locks::acquire(*file.node(), lock, (operation & LOCK_NB) == 0);
    });
}

// It never changes, and Linux too may grant more than it is asked for.
Result<size_t> pipe_size(File& file, unsigned at_least) {
    const std::optional<size_t> capacity = pipe_capacity(file);
    if (!capacity) return Status::bad_descriptor;
    return at_least <= *capacity ? Result(*capacity) : Result<size_t>(Status::not_permitted);
}

Status set_flags(File& file, int changeable, int flags) {
    file.flags.store((file.flags.load(Order::relaxed) & ~changeable) | (flags & changeable),
                     Order::relaxed);
    return Status::ok;
}

int64_t fcntl(int number, int command, uint64_t argument) {
    const int value = static_cast<int>(argument);
    switch (command) {
        case F_DUPFD:
        case F_DUPFD_CLOEXEC:
            return to_register(descriptors().duplicate(number, value, command != F_DUPFD));
        case F_GETFD: return to_register(descriptors().closes_on_exec(number));
        case F_SETFD:
            return to_register(descriptors().set_close_on_exec(number, (value & FD_CLOEXEC) != 0));
        case F_GETFL:
            return to_register(with_file(
                number, [](File& file) { return Result(file.flags.load(Order::relaxed)); }));
        case F_SETFL:
            return to_register(with_file(
                number, [&](File& file) { return set_flags(file, O_NONBLOCK | O_APPEND, value); }));
        case F_GETPIPE_SZ:
        case F_SETPIPE_SZ:
            return to_register(with_file(number, [&](File& file) {
                return pipe_size(file, command == F_SETPIPE_SZ ? value : 0);
            }));
        case F_GETLK:
        case F_SETLK:
        case F_SETLKW:
            return to_register(with_node(number, Status::invalid, [&](OpenNode& file) {
                return lock_records(file, command, argument);
            }));
        default: return to_register(with_file(number, [](File&) { return Status::invalid; }));
    }
}

Status put_bytes_to_read(File& file, Pointer out) {
    if (file.node() != nullptr && file.node()->is_regular()) {
        const uint64_t position = *static_cast<OpenNode&>(file).seek(0, SEEK_CUR);
        return app_memory::put(out, static_cast<int>(file.node()->describe().st_size - position));
    }
    const Result<size_t> count = file.bytes_to_read();
    return count ? app_memory::put(out, static_cast<int>(*count)) : count.status();
}

Status ioctl(int number, unsigned request, Pointer argument) {
    if (request == FIOCLEX || request == FIONCLEX) {
        return descriptors().set_close_on_exec(number, request == FIOCLEX);
    }
    return with_file(number, [&](File& file) {
        if (request == FIONREAD) return put_bytes_to_read(file, argument);
        if (request == FIONBIO) {
            const Result<int> on = app_memory::get<int>(argument);
            return on ? set_flags(file, O_NONBLOCK, *on != 0 ? O_NONBLOCK : 0) : on.status();
        }
        if (request == TCGETS && file.is_terminal()) {
            const char no_processing[36] = {};  // The kernel's `struct termios`.
            return app_memory::put(argument, no_processing);
        }
        if (request == TCSBRK && argument != 0 && file.is_terminal()) {  // tcdrain()
            console::drain();
            return Status::ok;
        }
        return Status::not_a_terminal;
    });
}

Status ftruncate(int number, int64_t size) {
    return with_node(number, Status::invalid, [&](OpenNode& file) {
        if (size < 0 || !file.is_writable()) return Status::invalid;
        return file.node()->resize(size);
    });
}

Status fsync(int number) {
    return with_node(number, Status::invalid, [](OpenNode&) { return Status::ok; });
}

// All of every file is in memory already, so no advice changes anything.
Status fadvise64(int number, int64_t /*offset*/, int64_t length, unsigned advice) {
    return with_file(number, [&](File& file) {
        if (S_ISFIFO(file.mode())) return Status::not_seekable;
        return length >= 0 && advice <= POSIX_FADV_NOREUSE ? Status::ok : Status::invalid;
    });
}

// libc then does the work by writing.
Status fallocate() {
    return Status::not_supported;
}

Result<size_t> getdents64(int number, Pointer out, size_t length) {
    return with_node(number, Status::not_a_directory, [&](OpenNode& file) -> Result<size_t> {
        if (!file.node()->is_directory()) return Status::not_a_directory;
        AppBuffer to(out, length);
        for (files::Listed entry; files::list(*file.node(), *file.seek(0, SEEK_CUR), entry);) {
            const size_t name_size = std::string_view(entry.name).size() + 1;
            const size_t size = base::align_up(offsetof(dirent64, d_name) + name_size, 8);
            dirent64 record{
                entry.number, off_t(entry.next), uint16_t(size), uint8_t(IFTODT(entry.mode)), {}};
            __builtin_memcpy(record.d_name, entry.name, name_size);
            const Status status = size <= to.left() ? to.give(&record, size) : Status::invalid;
            if (status != Status::ok) return to.outcome(status);
            (void)file.seek(record.d_off, SEEK_SET);
        }
        return to.outcome();
    });
}

constexpr Call calls[] = {
    call<read>(SYS_read),
    call<write>(SYS_write),
    call<readv>(SYS_readv),
    call<writev>(SYS_writev),
    call<transfer_at<&OpenNode::read_at>>(SYS_pread64),
    call<transfer_at<&OpenNode::write_at>>(SYS_pwrite64),
    call<transfer_vector_at<&OpenNode::read_at>>(SYS_preadv),
    call<transfer_vector_at<&OpenNode::write_at>>(SYS_pwritev),
    call<transfer_with_flags<&OpenNode::read_at, readv>>(SYS_preadv2),
    call<transfer_with_flags<&OpenNode::write_at, writev>>(SYS_pwritev2),
    call<lseek>(SYS_lseek),
    call<close>(SYS_close),
    call<close_range>(SYS_close_range),
    call<dup>(SYS_dup),
    call<dup2>(SYS_dup2),
    call<dup3>(SYS_dup3),
    call<pipe>(SYS_pipe),
    call<pipe2>(SYS_pipe2),
    call<eventfd>(SYS_eventfd),
    call<eventfd2>(SYS_eventfd2),
    call<fcntl>(SYS_fcntl),
    call<flock>(SYS_flock),
    call<ioctl>(SYS_ioctl),
    call<ftruncate>(SYS_ftruncate),
    call<fsync>(SYS_fsync),
    call<fsync>(SYS_fdatasync),
    call<fadvise64>(SYS_fadvise64),
    call<fallocate>(SYS_fallocate),
    call<getdents64>(SYS_getdents64),
};

}  // namespace

std::span<const Call> descriptor_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
