// What a file has besides its name and contents: its status, permissions, owner and times.
#include <linux/magic.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <unistd.h>
#include <utime.h>

#include "kernel/files/opening.hpp"
#include "kernel/linux/paths.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/time/clocks.hpp"

namespace kernel::linux_abi {
namespace {

constexpr int link_flags = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;
constexpr int call_fchmodat2 = 452;

// `known` are the flags that the call takes besides.
Result<Ref<Node>> find(int directory, Pointer name, int flags, int known = 0) {
    if ((flags & ~(link_flags | known)) != 0) return Status::invalid;
    return PathArgument(directory, name).look_up(flags);
}

Result<struct stat> status_of(int number) {
    const Result<Ref<File>> file = descriptors().get(number);
    WEFT_TRY(file.status());
    return files::describe(**file);
}

Status fstat(int number, Pointer out) {
    const Result<struct stat> status = status_of(number);
    return status ? app_memory::put(out, *status) : status.status();
}

Status newfstatat(int directory, Pointer name, Pointer out, int flags) {
    const Result<Ref<Node>> node =
        find(directory, name, flags, AT_NO_AUTOMOUNT | AT_STATX_SYNC_TYPE);
    return node ? app_memory::put(out, (*node)->describe()) : node.status();
}

template <int flags>
Status stat(Pointer name, Pointer out) {
    return newfstatat(AT_FDCWD, name, out, flags);
}

[[gnu::noinline]] Status put_extended(Pointer out, const Node& node) {
    const auto stamp = [](timespec time) {
        return statx_timestamp{.tv_sec = time.tv_sec,
                               .tv_nsec = static_cast<uint32_t>(time.tv_nsec)};
    };
    const struct stat status = node.describe();
    struct statx extended = {};
    extended.stx_mask = STATX_BASIC_STATS | STATX_BTIME;
    extended.stx_blksize = status.st_blksize;
    extended.stx_nlink = status.st_nlink;
    extended.stx_uid = status.st_uid;
    extended.stx_gid = status.st_gid;
    extended.stx_mode = status.st_mode;
    extended.stx_ino = status.st_ino;
    extended.stx_size = status.st_size;
    extended.stx_blocks = status.st_blocks;
    extended.stx_atime = stamp(status.st_atim);
    extended.stx_btime = stamp(to_timespec({node.born}));
    extended.stx_ctime = stamp(status.st_ctim);
    extended.stx_mtime = stamp(status.st_mtim);
    extended.stx_rdev_major = status.st_rdev >> Node::minor_bits;
    extended.stx_rdev_minor = status.st_rdev % (1 << Node::minor_bits);
    extended.stx_dev_minor = status.st_dev;
    return app_memory::put(out, extended);
}

Status statx(int directory, Pointer name, int flags, unsigned wanted, Pointer out) {
    if ((wanted & STATX__RESERVED) != 0 || (flags & AT_STATX_SYNC_TYPE) == AT_STATX_SYNC_TYPE) {
        return Status::invalid;
    }
    const Result<Ref<Node>> node =
        find(directory, name, flags, AT_NO_AUTOMOUNT | AT_STATX_SYNC_TYPE);
    return node ? put_extended(out, **node) : node.status();
}

// Files share the memory with all else, and nothing but that limits their number.
Status put_file_system(const Result<Ref<Node>>& node, Pointer out) {
    constexpr int flags_are_valid = 0x20;
    WEFT_TRY(node.status());
    struct statfs status = {};
    status.f_bsize = status.f_frsize = page_size;
    status.f_namelen = NAME_MAX;
    status.f_flags = flags_are_valid | ST_RELATIME;
    status.f_fsid.__val[0] = static_cast<int>((*node)->describe().st_dev);
    if ((*node)->stream) {
        status.f_type = S_ISFIFO((*node)->stream->mode()) ? PIPEFS_MAGIC : ANON_INODE_FS_MAGIC;
    } else if ((*node)->is_generated()) {
        status.f_type = (*node)->source.magic;
    } else {
        status.f_type = TMPFS_MAGIC;
        status.f_blocks = memory::total_pages();
        status.f_bfree = status.f_bavail = pages::free_count();
    }
    return app_memory::put(out, status);
}

Status statfs(Pointer name, Pointer out) {
    return put_file_system(find(AT_FDCWD, name, 0), out);
}

Status fstatfs(int number, Pointer out) {
    return put_file_system(node_at(number), out);
}

Status faccessat2(int directory, Pointer name, int wanted, int flags) {
    if ((wanted & ~(R_OK | W_OK | X_OK)) != 0) return Status::invalid;
    const Result<Ref<Node>> node = find(directory, name, flags, AT_EACCESS);
    WEFT_TRY(node.status());
    const bool executable =
        (*node)->is_directory() || ((*node)->mode.load(Order::relaxed) & 0111) != 0;
    return (wanted & X_OK) == 0 || executable ? Status::ok : Status::access_denied;
}

Status faccessat(int directory, Pointer name, int wanted) {
    return faccessat2(directory, name, wanted, 0);
}

// The node of a descriptor that has been opened for more than its name.
Result<Ref<Node>> open_node_at(int number) {
    const Result<Ref<File>> file = descriptors().get(number);
    WEFT_TRY(file.status());
    if (((*file)->flags.load(Order::relaxed) & O_PATH) != 0) return Status::bad_descriptor;
    return files::node_for(*file);
}

// A node that is made for each look-up would forget the change.
Status may_change(const Result<Ref<Node>>& node) {
    WEFT_TRY(node.status());
    return (*node)->stream || (*node)->is_generated() ? Status::not_permitted : Status::ok;
}

Status change_mode(const Result<Ref<Node>>& found, mode_t mode) {
    WEFT_TRY(may_change(found));
    Node& node = **found;
    if (node.is_link()) return Status::not_supported;
    node.mode.store((node.mode.load(Order::relaxed) & S_IFMT) | (mode & ALLPERMS), Order::relaxed);
    node.mark_changed();
    return Status::ok;
}

Status fchmodat2(int directory, Pointer name, mode_t mode, int flags) {
    return change_mode(find(directory, name, flags), mode);
}

Status fchmodat(int directory, Pointer name, mode_t mode) {
    return fchmodat2(directory, name, mode, 0);
}

Status fchmod(int number, mode_t mode) {
    return change_mode(open_node_at(number), mode);
}

Status change_owner(const Result<Ref<Node>>& found, uid_t user, gid_t group) {
    constexpr uint32_t unchanged = UINT32_MAX;
    WEFT_TRY(may_change(found));
    Node& node = **found;
    if (user != unchanged) node.user.store(user, Order::relaxed);
    if (group != unchanged) node.group.store(group, Order::relaxed);
    const bool sets_group = (node.mode.load(Order::relaxed) & S_IXGRP) != 0;
    const mode_t lost = S_ISUID | (sets_group ? S_ISGID : 0);
    if (!node.is_directory()) node.mode.fetch_and(~lost, Order::relaxed);
    node.mark_changed();
    return Status::ok;
}

Status fchownat(int directory, Pointer name, uid_t user, gid_t group, int flags) {
    return change_owner(find(directory, name, flags), user, group);
}

template <int flags>
Status chown(Pointer name, uid_t user, gid_t group) {
    return fchownat(AT_FDCWD, name, user, group, flags);
}

Status fchown(int number, uid_t user, gid_t group) {
    return change_owner(open_node_at(number), user, group);
}

// Of the last read, and of the last write.
using Times = std::array<timespec, 2>;
constexpr Times both_now = {{{0, UTIME_NOW}, {0, UTIME_NOW}}};

bool is_valid(timespec time) {
    return time.tv_nsec == UTIME_NOW || time.tv_nsec == UTIME_OMIT ||
           (time.tv_nsec >= 0 && time.tv_nsec < ns_a_second);
}

// A node's times reach from 1678 to 2262. As on Linux, one beyond is clamped.
void set_time(Atomic<int64_t>& kept, timespec time, Duration now) {
    constexpr int64_t furthest = INT64_MAX / ns_a_second - 1;
    if (time.tv_nsec == UTIME_OMIT) return;
    const int64_t given = std::clamp(time.tv_sec, -furthest, furthest) * ns_a_second;
    kept.store(time.tv_nsec == UTIME_NOW ? now.ns : given + time.tv_nsec, Order::relaxed);
}

// With no name it is for the descriptor.
Status change_times(int directory, Pointer name, const Times& times, int flags) {
    if (times[0].tv_nsec == UTIME_OMIT && times[1].tv_nsec == UTIME_OMIT) return Status::ok;
    const bool is_open = name == 0 && directory != AT_FDCWD;
    if (is_open && flags != 0) return Status::invalid;
    const Result<Ref<Node>> found =
        is_open ? open_node_at(directory) : find(directory, name, flags);
    WEFT_TRY(may_change(found));
    if (!is_valid(times[0]) || !is_valid(times[1])) return Status::invalid;
    const Duration now = clocks::date_at(arch::now());
    set_time((*found)->accessed, times[0], now);
    set_time((*found)->modified, times[1], now);
    (*found)->changed.store(now.ns, Order::relaxed);
    return Status::ok;
}

Status utimensat(int directory, Pointer name, Pointer given, int flags) {
    const Result<Times> times = given != 0 ? app_memory::get<Times>(given) : both_now;
    return times ? change_times(directory, name, *times, flags) : times.status();
}

Status futimesat(int directory, Pointer name, Pointer given) {
    if (given == 0) return change_times(directory, name, both_now, 0);
    const auto coarse = app_memory::get<std::array<timeval, 2>>(given);
    WEFT_TRY(coarse.status());
    Times times;
    for (size_t i = 0; i < times.size(); ++i) {
        const timeval time = (*coarse)[i];
        if (time.tv_usec < 0 || time.tv_usec >= 1'000'000) return Status::invalid;
        times[i] = {time.tv_sec, time.tv_usec * 1000};
    }
    return change_times(directory, name, times, 0);
}

Status utime(Pointer name, Pointer given) {
    if (given == 0) return change_times(AT_FDCWD, name, both_now, 0);
    const Result<utimbuf> times = app_memory::get<utimbuf>(given);
    WEFT_TRY(times.status());
    return change_times(AT_FDCWD, name, {{{times->actime, 0}, {times->modtime, 0}}}, 0);
}

// There are no extended attributes, and this is what Linux says of a file system without them.
template <int flags>
Status any_xattr(Pointer name) {
    WEFT_TRY(find(AT_FDCWD, name, flags).status());
    return Status::not_supported;
}

Status any_fxattr(int number) {
    WEFT_TRY(open_node_at(number).status());
    return Status::not_supported;
}

constexpr Call calls[] = {
    call<fstat>(SYS_fstat),
    call<newfstatat>(SYS_newfstatat),
    call<stat<0>>(SYS_stat),
    call<stat<AT_SYMLINK_NOFOLLOW>>(SYS_lstat),
    call<statx>(SYS_statx),
    call<statfs>(SYS_statfs),
    call<fstatfs>(SYS_fstatfs),
    call<faccessat2>(SYS_faccessat2),
    call<faccessat>(SYS_faccessat),
    call<here<faccessat>::call>(SYS_access),
    call<fchmodat2>(call_fchmodat2),
    call<fchmodat>(SYS_fchmodat),
    call<here<fchmodat>::call>(SYS_chmod),
    call<fchmod>(SYS_fchmod),
    call<fchownat>(SYS_fchownat),
    call<chown<0>>(SYS_chown),
    call<chown<AT_SYMLINK_NOFOLLOW>>(SYS_lchown),
    call<fchown>(SYS_fchown),
    call<utimensat>(SYS_utimensat),
    call<futimesat>(SYS_futimesat),
    call<here<futimesat>::call>(SYS_utimes),
    call<utime>(SYS_utime),
    call<any_xattr<0>>(SYS_getxattr),
    call<any_xattr<AT_SYMLINK_NOFOLLOW>>(SYS_lgetxattr),
    call<any_fxattr>(SYS_fgetxattr),
    call<any_xattr<0>>(SYS_setxattr),
    call<any_xattr<AT_SYMLINK_NOFOLLOW>>(SYS_lsetxattr),
    call<any_fxattr>(SYS_fsetxattr),
    call<any_xattr<0>>(SYS_listxattr),
    call<any_xattr<AT_SYMLINK_NOFOLLOW>>(SYS_llistxattr),
    call<any_fxattr>(SYS_flistxattr),
    call<any_xattr<0>>(SYS_removexattr),
    call<any_xattr<AT_SYMLINK_NOFOLLOW>>(SYS_lremovexattr),
    call<any_fxattr>(SYS_fremovexattr),
};

}  // namespace

std::span<const Call> attribute_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
