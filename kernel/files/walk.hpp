// Following a path through the tree of names, and through symbolic links, as path_resolution(7) has
// it.
#pragma once

#include "kernel/files/file_system.hpp"

namespace kernel::files {

// Guards every directory's entries and parent, and every node's names.
inline constinit wait::Mutex names_lock;

// A name in a directory, which need not exist. It stays true while the lock is held.
struct Place {
    // Neither the root, "." nor "..".
    bool is_plain() const { return !name.empty() && name != "." && name != ".."; }

    Ref<Node> directory;
    std::string_view name;
    DirectoryEntry* entry = nullptr;
    Ref<Node> node;
    bool has_slash = false;  // One came after the name.
};

// Whether to follow a symbolic link that the path ends in.
enum class Follow : uint8_t {
    never,
    before_slash,
    always,
    to_create,  // Always, but a name before a slash is refused unseen, since no file can have it.
};

Result<Place> walk(const Path& path, Follow follow) WEFT_REQUIRES(names_lock);

}  // namespace kernel::files
