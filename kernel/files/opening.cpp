#include "kernel/files/opening.hpp"

namespace kernel::files {
namespace {

// Of O_PATH: it only names its origin.
class Handle final : public File {
public:
    int readiness() override { return POLLNVAL; }
};

Result<Ref<File>> from(const Ref<Node>& origin, Result<Ref<File>> file) {
    if (file) (*file)->origin = origin;
    return file;
}

Result<Ref<File>> open_handle(const Ref<Node>& node) {
    Result<Ref<File>> file = from(node, make_file<Handle>(0));
    if (file) (*file)->flags.store(O_PATH, Order::relaxed);
    return file;
}

Result<Ref<File>> open_temporary(int flags, mode_t mode) {
    if ((flags & O_ACCMODE) == O_RDONLY) return Status::invalid;
    Result<Ref<File>> file = open_nameless(flags, mode);
    if (file) (*file)->node()->awaits_name = (flags & O_EXCL) == 0;
    return file;
}

}  // namespace

Result<Ref<File>> open(const Path& path, int flags, mode_t mode) {
    if ((flags & O_PATH) != 0) flags &= O_PATH | O_DIRECTORY | O_NOFOLLOW;
    if ((flags & O_CREAT) != 0 && (flags & O_DIRECTORY) != 0) return Status::invalid;
    const LastLink last_link = (flags & O_NOFOLLOW) != 0 ? LastLink::keep : LastLink::follow;
    const Result<Ref<Node>> found =
        (flags & O_CREAT) != 0 ? create(path, S_IFREG | mode, (flags & O_EXCL) != 0, last_link)
                               : look_up(path, last_link);
    WEFT_TRY(found.status());
    Node& node = **found;
    if ((flags & O_DIRECTORY) != 0 && !node.is_directory()) return Status::not_a_directory;
    if ((flags & O_PATH) != 0) return open_handle(*found);
    if (node.is_link()) return Status::link_loop;
    if (node.stream) return node.stream->reopen(flags);
    if (!node.is_directory() && !node.is_regular()) {
        return from(*found, open_device(node.device, flags));
    }
    const bool changes = (flags & (O_ACCMODE | O_TRUNC)) != O_RDONLY;
    if (node.is_generated() && changes && !generated::is_writable(node)) {
        return node.is_directory() ? Status::is_a_directory : Status::access_denied;
    }
    if ((flags & O_TMPFILE) == O_TMPFILE) return open_temporary(flags, mode);
    if (node.is_directory() && (changes || (flags & O_CREAT) != 0)) return Status::is_a_directory;
    if ((flags & O_TRUNC) != 0) WEFT_TRY(node.resize(0));
    return make_file<OpenNode>(flags, *found);
}

Result<Ref<File>> open_nameless(int flags, mode_t mode) {
    const Result<Ref<Node>> node = Node::create(S_IFREG | mode);
    WEFT_TRY(node.status());
    return make_file<OpenNode>(flags, *node);
}

Result<Ref<Node>> node_for(const Ref<File>& file) {
    if (Node* origin = origin_of(*file)) return Ref(origin);
    Result<Ref<Node>> node = Node::create(file->mode());
    if (node) (*node)->stream = file;
    return node;
}

struct stat describe(const File& file) {
    const Node* origin = origin_of(file);
    return origin != nullptr ? origin->describe() : Node::describe_stream(file);
}

}  // namespace kernel::files
