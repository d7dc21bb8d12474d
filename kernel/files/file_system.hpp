// The in-memory file system's tree of names. It has no symbolic links and no permission checks.
#pragma once

#include <span>

#include "kernel/files/node.hpp"

namespace kernel::files {

// The first makes it, and the second adds the files that the boot loader brought.
void init();
void unpack();
Ref<Node> root();

struct Path {
    Ref<Node> start;  // For a relative one.
    std::string_view text;
};

Result<Ref<Node>> look_up(const Path& path);
// With `exclusive`, one that is there already is an error, and otherwise the result.
Result<Ref<Node>> create(const Path& path, mode_t mode, bool exclusive);
Status link(const Path& path, const Ref<Node>& node);
Status remove(const Path& path, bool directory);
Status rename(const Path& from, const Path& to);

// Fills the end of `buffer`.
Result<std::string_view> path_of(Node& directory, std::span<char> buffer);

struct Listed {
    uint64_t next;  // The position after this entry.
    uint64_t number;
    mode_t mode;
    char name[NAME_MAX + 1];
};
// The first entry from `position` on, beginning with "." and "..". False at the end.
bool list(Node& directory, uint64_t position, Listed& entry);

}  // namespace kernel::files
