// Calls on open files.
#include <dirent.h>
#include <sys/ioctl.h>

#include "kernel/files/console_output.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/files/pipe.hpp"
#include "kernel/files/record_locks.hpp"
#include "kernel/linux/call_table.hpp"

namespace kernel::linux_abi {
namespace {

// Calls `use(file)` with the file held open.
template <class Use>
auto with_file(int number, Use use) -> decltype(use(std::declval<File&>())) {
    const Result<Ref<File>> file = descriptors().get(number);
    WEFT_TRY(file.status());
    return use(**file);
}

// The same for a file of the file system. Any other fails with `otherwise`.
template <class Use>
auto with_node(int number, Status otherwise, Use use) {
    return with_file(number, [&](File& file) -> decltype(use(std::declval<OpenNode&>())) {
        if (file.node() == nullptr) return otherwise;
        return use(static_cast<OpenNode&>(file));
    });
}

Result<size_t> read_into(int number, Result<AppBuffer> to) {
    WEFT_TRY(to.status());
    return with_file(number, [&](File& file) { return file.read(*to, never); });
}

Result<size_t> write_from(int number, Result<AppBuffer> from) {
    WEFT_TRY(from.status());
    return with_file(number, [&](File& file) { return file.write(*from); });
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

template <Result<size_t> (OpenNode::*transfer)(AppBuffer&, uint64_t)>
Result<size_t> transfer_at(int number, Pointer address, size_t length, int64_t offset) {
    if (offset < 0) return Status::invalid;
    AppBuffer buffer(address, length);
    return with_node(number, Status::not_seekable,
                     [&](OpenNode& file) { return (file.*transfer)(buffer, offset); });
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
    return (flags & ~(O_CLOEXEC | O_NONBLOCK)) == 0 ? open_pipe(descriptors(), ends, flags)
                                                    : Status::invalid;
}

Status pipe(Pointer ends) {
    return open_pipe(descriptors(), ends, 0);
}

Status lock_records(OpenNode& file, int command, Pointer argument) {
    Result<flock> request = app_memory::get<flock>(argument);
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
        case F_GETLK:
        case F_SETLK:
        case F_SETLKW:
            return to_register(with_node(number, Status::invalid, [&](OpenNode& file) {
                return lock_records(file, command, argument);
            }));
        default: return to_register(with_file(number, [](File&) { return Status::invalid; }));
    }
}

Status ioctl(int number, unsigned request, Pointer argument) {
    return with_file(number, [&](File& file) {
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
        file.node()->resize(size);
        return Status::ok;
    });
}

Status fsync(int number) {
    return with_node(number, Status::invalid, [](OpenNode&) { return Status::ok; });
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
    call<lseek>(SYS_lseek),
    call<close>(SYS_close),
    call<dup>(SYS_dup),
    call<dup2>(SYS_dup2),
    call<dup3>(SYS_dup3),
    call<pipe>(SYS_pipe),
    call<pipe2>(SYS_pipe2),
    call<fcntl>(SYS_fcntl),
    call<ioctl>(SYS_ioctl),
    call<ftruncate>(SYS_ftruncate),
    call<fsync>(SYS_fsync),
    call<fsync>(SYS_fdatasync),
    call<fallocate>(SYS_fallocate),
    call<getdents64>(SYS_getdents64),
};

}  // namespace

std::span<const Call> descriptor_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
