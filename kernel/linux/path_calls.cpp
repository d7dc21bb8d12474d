// Calls that name files. The older ones are the newer with the working directory filled in.
#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>

#include "kernel/files/opening.hpp"
#include "kernel/linux/paths.hpp"

namespace kernel::linux_abi {
namespace {

mode_t permitted(mode_t mode) {
    return mode & ALLPERMS & ~descriptors().creation_mask.load(Order::relaxed);
}

Result<int> openat(int directory, Pointer name, int flags, mode_t mode) {
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    return descriptors().add(files::open(*path, flags, permitted(mode)), (flags & O_CLOEXEC) != 0);
}

Result<int> creat(Pointer name, mode_t mode) {
    return openat(AT_FDCWD, name, O_CREAT | O_WRONLY | O_TRUNC, mode);
}

Result<int> memfd_create(Pointer, unsigned flags) {
    return descriptors().add(files::open_nameless(O_RDWR, 0777), (flags & MFD_CLOEXEC) != 0);
}

Status mkdirat(int directory, Pointer name, mode_t mode) {
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    return files::create(*path, S_IFDIR | permitted(mode & ~(S_ISUID | S_ISGID)), true).status();
}

Status mknodat(int directory, Pointer name, mode_t mode) {
    if ((mode & S_IFMT) != 0 && !S_ISREG(mode)) {
        return unsupported("a named pipe, socket or device");
    }
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    return files::create(*path, S_IFREG | permitted(mode), true).status();
}

Status unlinkat(int directory, Pointer name, int flags) {
    if ((flags & ~AT_REMOVEDIR) != 0) return Status::invalid;
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    return files::remove(*path, flags != 0);
}

template <int flags>
Status remove(Pointer name) {
    return unlinkat(AT_FDCWD, name, flags);
}

Status renameat2(int old_directory, Pointer old_name, int directory, Pointer name, unsigned flags) {
    using files::IfTaken;
    if (flags != 0 && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE) return Status::invalid;
    const PathArgument from(old_directory, old_name), to(directory, name);
    WEFT_TRY(from.status());
    WEFT_TRY(to.status());
    if (flags == RENAME_EXCHANGE) return files::rename(*from, *to, IfTaken::exchange);
    return files::rename(*from, *to, flags != 0 ? IfTaken::refuse : IfTaken::replace);
}

Status renameat(int old_directory, Pointer old_name, int directory, Pointer name) {
    return renameat2(old_directory, old_name, directory, name, 0);
}

Status rename(Pointer old_name, Pointer name) {
    return renameat(AT_FDCWD, old_name, AT_FDCWD, name);
}

Status linkat(int old_directory, Pointer old_name, int directory, Pointer name, int flags) {
    if ((flags & ~(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH)) != 0) return Status::invalid;
    if ((flags & AT_SYMLINK_FOLLOW) == 0) flags |= AT_SYMLINK_NOFOLLOW;
    const Result<Ref<Node>> node = PathArgument(old_directory, old_name).look_up(flags);
    const PathArgument to(directory, name);
    WEFT_TRY(node ? to.status() : node.status());
    return files::link(*to, *node);
}

Status link(Pointer old_name, Pointer name) {
    return linkat(AT_FDCWD, old_name, AT_FDCWD, name, 0);
}

Status symlinkat(Pointer target_text, int directory, Pointer name) {
    const PathArgument target(AT_FDCWD, target_text), path(directory, name);
    WEFT_TRY(target.status());
    WEFT_TRY(path.status());
    return files::symlink(*path, target->text);
}

Status symlink(Pointer target, Pointer name) {
    return symlinkat(target, AT_FDCWD, name);
}

Result<size_t> readlinkat(int directory, Pointer name, Pointer out, int size) {
    if (size <= 0) return Status::invalid;
    const PathArgument path(directory, name);
    const Result<Ref<Node>> node = path.look_up(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH);
    WEFT_TRY(node.status());
    if (!(*node)->is_link()) return path->text.empty() ? Status::not_found : Status::invalid;
    AppBuffer to(out, size);
    return (*node)->read_link(to);
}

Status truncate(Pointer name, int64_t size) {
    if (size < 0) return Status::invalid;
    const Result<Ref<Node>> node = PathArgument(AT_FDCWD, name).look_up();
    WEFT_TRY(node.status());
    if ((*node)->is_directory()) return Status::is_a_directory;
    if (!(*node)->is_regular()) return Status::invalid;
    if ((*node)->is_generated()) return Status::access_denied;
    return (*node)->resize(size);
}

Status enter(const Result<Ref<Node>>& node) {
    WEFT_TRY(node.status());
    if (!(*node)->is_directory()) return Status::not_a_directory;
    descriptors().set_directory(*node);
    return Status::ok;
}

Status chdir(Pointer name) {
    return enter(PathArgument(AT_FDCWD, name).look_up());
}

Status fchdir(int number) {
    return enter(node_at(number));
}

Result<size_t> getcwd(Pointer out, size_t size) {
    const heap::Buffer buffer(PATH_MAX);
    if (!buffer) return Status::no_memory;
    buffer.span().back() = '\0';
    const Result<std::string_view> path =
        files::path_of(*descriptors().directory(), buffer.span().first(PATH_MAX - 1));
    WEFT_TRY(path.status());
    if (path->size() >= size) return Status::out_of_range;
    WEFT_TRY(app_memory::write(out, path->data(), path->size() + 1));
    return path->size() + 1;
}

mode_t umask(mode_t mask) {
    return descriptors().creation_mask.exchange(mask & 0777, Order::relaxed);
}

// Files are in memory, and so always where they belong.
Status sync() {
    return Status::ok;
}

Status syncfs(int number) {
    return descriptors().get(number).status();
}

constexpr Call calls[] = {
    call<openat>(SYS_openat),
    call<here<openat>::call>(SYS_open),
    call<creat>(SYS_creat),
    call<memfd_create>(SYS_memfd_create),
    call<mkdirat>(SYS_mkdirat),
    call<here<mkdirat>::call>(SYS_mkdir),
    call<mknodat>(SYS_mknodat),
    call<here<mknodat>::call>(SYS_mknod),
    call<unlinkat>(SYS_unlinkat),
    call<remove<0>>(SYS_unlink),
    call<remove<AT_REMOVEDIR>>(SYS_rmdir),
    call<renameat2>(SYS_renameat2),
    call<renameat>(SYS_renameat),
    call<rename>(SYS_rename),
    call<linkat>(SYS_linkat),
    call<link>(SYS_link),
    call<symlinkat>(SYS_symlinkat),
    call<symlink>(SYS_symlink),
    call<readlinkat>(SYS_readlinkat),
    call<here<readlinkat>::call>(SYS_readlink),
    call<truncate>(SYS_truncate),
    call<chdir>(SYS_chdir),
    call<fchdir>(SYS_fchdir),
    call<getcwd>(SYS_getcwd),
    call<umask>(SYS_umask),
    call<sync>(SYS_sync),
    call<syncfs>(SYS_syncfs),
};

}  // namespace

std::span<const Call> path_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
