// Calls that name files. The older ones are the newer with the working directory filled in.
#include <sys/mman.h>
#include <unistd.h>

#include "kernel/linux/paths.hpp"
#include "lib/base/format.hpp"

namespace kernel::linux_abi {
namespace {

mode_t permitted(mode_t mode) {
    return mode & 07777 & ~descriptors().creation_mask.load(Order::relaxed);
}

Result<Ref<File>> open_nameless(int flags, mode_t mode) {
    const Result<Ref<Node>> node = Node::create(S_IFREG | mode);
    WEFT_TRY(node.status());
    return make_file<OpenNode>(flags, *node);
}

Result<Ref<File>> open_path(const files::Path& path, int flags, mode_t mode) {
    if (auto special = open_special(path.text, flags)) return std::move(*special);
    const files::LastLink last_link = follow_unless((flags & O_NOFOLLOW) != 0);
    const Result<Ref<Node>> found =
        (flags & O_CREAT) != 0
            ? files::create(path, S_IFREG | permitted(mode), (flags & O_EXCL) != 0, last_link)
            : files::look_up(path, last_link);
    WEFT_TRY(found.status());
    Node& node = **found;
    if ((flags & O_DIRECTORY) != 0 && !node.is_directory()) return Status::not_a_directory;
    if (node.is_link()) return Status::link_loop;
    if ((flags & O_TMPFILE) == O_TMPFILE) return open_nameless(flags, permitted(mode));
    if (node.is_directory() && (flags & (O_ACCMODE | O_CREAT | O_TRUNC)) != O_RDONLY) {
        return Status::is_a_directory;
    }
    if (!node.is_directory() && !node.is_regular()) return open_device(node.device, flags);
    if ((flags & O_TRUNC) != 0 && node.is_regular()) node.resize(0);
    return make_file<OpenNode>(flags, *found);
}

Result<int> openat(int directory, Pointer name, int flags, mode_t mode) {
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    return descriptors().add(open_path(*path, flags, mode), (flags & O_CLOEXEC) != 0);
}

Result<int> creat(Pointer name, mode_t mode) {
    return openat(AT_FDCWD, name, O_CREAT | O_WRONLY | O_TRUNC, mode);
}

Result<int> memfd_create(Pointer, unsigned flags) {
    return descriptors().add(open_nameless(O_RDWR, 0777), (flags & MFD_CLOEXEC) != 0);
}

Status fstat(int number, Pointer out) {
    const Result<Ref<File>> file = descriptors().get(number);
    WEFT_TRY(file.status());
    if (const Node* node = (*file)->node()) return app_memory::put(out, node->describe());
    struct stat status = {};
    status.st_mode = (*file)->mode();
    status.st_nlink = 1;
    status.st_blksize = page_size;
    return app_memory::put(out, status);
}

Status newfstatat(int directory, Pointer name, Pointer out, int flags) {
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    if (path->text.empty() && (flags & AT_EMPTY_PATH) != 0) return fstat(directory, out);
    const Result<Ref<Node>> node = path.look_up(follow_unless((flags & AT_SYMLINK_NOFOLLOW) != 0));
    return node ? app_memory::put(out, (*node)->describe()) : node.status();
}

template <int flags>
Status stat(Pointer name, Pointer out) {
    return newfstatat(AT_FDCWD, name, out, flags);
}

Status faccessat(int directory, Pointer name, int wanted) {
    if ((wanted & ~(R_OK | W_OK | X_OK)) != 0) return Status::invalid;
    const Result<Ref<Node>> node = PathArgument(directory, name).look_up();
    WEFT_TRY(node.status());
    const bool executable = ((*node)->mode.load(Order::relaxed) & 0111) != 0;
    return (wanted & X_OK) == 0 || executable ? Status::ok : Status::access_denied;
}

Status mkdirat(int directory, Pointer name, mode_t mode) {
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    return files::create(*path, S_IFDIR | permitted(mode), true).status();
}

Status unlinkat(int directory, Pointer name, int flags) {
    const PathArgument path(directory, name);
    WEFT_TRY(path.status());
    return files::remove(*path, (flags & AT_REMOVEDIR) != 0);
}

template <int flags>
Status remove(Pointer name) {
    return unlinkat(AT_FDCWD, name, flags);
}

Status renameat(int old_directory, Pointer old_name, int directory, Pointer name) {
    const PathArgument from(old_directory, old_name), to(directory, name);
    WEFT_TRY(from.status());
    WEFT_TRY(to.status());
    return files::rename(*from, *to, files::IfTaken::replace);
}

Status linkat(int old_directory, Pointer old_name, int directory, Pointer name, int flags) {
    const Result<Ref<Node>> node = PathArgument(old_directory, old_name)
                                       .look_up(follow_unless((flags & AT_SYMLINK_FOLLOW) == 0));
    const PathArgument to(directory, name);
    WEFT_TRY(node ? to.status() : node.status());
    return files::link(*to, *node);
}

Status rename(Pointer old_name, Pointer name) {
    return renameat(AT_FDCWD, old_name, AT_FDCWD, name);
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
    const PathArgument path(directory, name);
    WEFT_TRY(size > 0 ? path.status() : Status::invalid);
    AppBuffer to(out, size);
    const auto give = [&](std::string_view target) {
        return to.outcome(to.give(target.data(), std::min(target.size(), to.left())));
    };
    char buffer[NAME_MAX];
    if (path->text == own_program)
        return give(base::format(buffer, "/{}", current_process().app->name));
    const Result<Ref<Node>> node = path.look_up(files::LastLink::keep);
    WEFT_TRY(node.status());
    return (*node)->is_link() ? give((*node)->target()) : Status::invalid;
}

Result<Ref<Node>> node_of(int number) {
    const Result<Ref<File>> file = descriptors().get(number);
    WEFT_TRY(file.status());
    if ((*file)->node() == nullptr) return Status::invalid;
    return Ref((*file)->node());
}

Status change_mode(const Result<Ref<Node>>& node, mode_t mode) {
    WEFT_TRY(node.status());
    Atomic<mode_t>& bits = (*node)->mode;
    bits.store((bits.load(Order::relaxed) & S_IFMT) | (mode & 07777), Order::relaxed);
    return Status::ok;
}

Status fchmodat(int directory, Pointer name, mode_t mode) {
    return change_mode(PathArgument(directory, name).look_up(), mode);
}

Status fchmod(int number, mode_t mode) {
    return change_mode(node_of(number), mode);
}

Status fchown(int number, int user, int group) {
    return user > 0 || group > 0 ? Status::not_permitted : node_of(number).status();
}

Status truncate(Pointer name, int64_t size) {
    const Result<Ref<Node>> node = PathArgument(AT_FDCWD, name).look_up();
    WEFT_TRY(node.status());
    if ((*node)->is_directory()) return Status::is_a_directory;
    if (size < 0 || !(*node)->is_regular()) return Status::invalid;
    (*node)->resize(size);
    return Status::ok;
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
    return enter(node_of(number));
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

// here<f>::call is f with its first argument AT_FDCWD.
template <auto at>
struct here;
template <class R, class... Parameters, R (*at)(int, Parameters...)>
struct here<at> {
    static R call(Parameters... arguments) { return at(AT_FDCWD, arguments...); }
};

constexpr Call calls[] = {
    call<openat>(SYS_openat),
    call<here<openat>::call>(SYS_open),
    call<creat>(SYS_creat),
    call<memfd_create>(SYS_memfd_create),
    call<fstat>(SYS_fstat),
    call<newfstatat>(SYS_newfstatat),
    call<stat<0>>(SYS_stat),
    call<stat<AT_SYMLINK_NOFOLLOW>>(SYS_lstat),
    call<faccessat>(SYS_faccessat),
    call<faccessat>(SYS_faccessat2),
    call<here<faccessat>::call>(SYS_access),
    call<mkdirat>(SYS_mkdirat),
    call<here<mkdirat>::call>(SYS_mkdir),
    call<unlinkat>(SYS_unlinkat),
    call<remove<0>>(SYS_unlink),
    call<remove<AT_REMOVEDIR>>(SYS_rmdir),
    call<renameat>(SYS_renameat),
    call<rename>(SYS_rename),
    call<linkat>(SYS_linkat),
    call<link>(SYS_link),
    call<symlinkat>(SYS_symlinkat),
    call<symlink>(SYS_symlink),
    call<readlinkat>(SYS_readlinkat),
    call<here<readlinkat>::call>(SYS_readlink),
    call<fchmodat>(SYS_fchmodat),
    call<here<fchmodat>::call>(SYS_chmod),
    call<fchmod>(SYS_fchmod),
    call<fchown>(SYS_fchown),
    call<truncate>(SYS_truncate),
    call<chdir>(SYS_chdir),
    call<fchdir>(SYS_fchdir),
    call<getcwd>(SYS_getcwd),
    call<umask>(SYS_umask),
};

}  // namespace

std::span<const Call> path_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
