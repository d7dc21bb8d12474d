// The in-memory file system's tree of names. It has no permission checks.
#pragma once

#include <span>

#include "kernel/files/node.hpp"

namespace kernel::files {

void init();
Ref<Node> root();
// Makes a tree of generated files appear in the root, under its own name.
Status mount(const generated::Source& top);

struct Path {
    Ref<Node> start;  // For a relative one.
    std::string_view text;
};

// What to do if a path ends in a symbolic link.
enum class LastLink : uint8_t { follow, keep };
enum class IfTaken : uint8_t { replace, refuse, exchange };

Result<Ref<Node>> look_up(const Path& path, LastLink last_link = LastLink::follow);
// With `exclusive`, whatever has the name already is an error, and otherwise the result.
Result<Ref<Node>> create(const Path& path, mode_t mode, bool exclusive,
                         LastLink last_link = LastLink::follow);
// For start-up: puts a new node in the place of a generated one, whose directory is not generated.
Result<Ref<Node>> cover(const Path& path, mode_t mode);
Status link(const Path& path, const Ref<Node>& node);
Status symlink(const Path& path, std::string_view target);
Status remove(const Path& path, bool directory);
Status rename(const Path& from, const Path& to, IfTaken if_taken);

// By the oldest of its names. Fills the end of `buffer`.
Result<std::string_view> path_of(Node& node, std::span<char> buffer);

struct Listed {
    uint64_t next;  // The position after this entry.
    uint64_t number;
    mode_t mode;
    char name[NAME_MAX + 1];
};
// The first entry from `position` on, beginning with "." and "..". False at the end.
bool list(Node& directory, uint64_t position, Listed& entry);

}  // namespace kernel::files
